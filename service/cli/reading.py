"""The flags that every command which reads a recording shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import typer

from service.recordings.options import ReadOptions

_FLAGS: dict[str, tuple[str | None, str]] = {
    "time": ("COLUMN", "The time column, `DATE,TIME` for two, or `none` for evenly spaced rows."),
    "rows": ("FROM:TO", "Use only these data rows, counted from 0, TO excluded."),
    "time_unit": ("UNIT", "Of a numeric time: ns, us, ms, s, min, h, d, excel or matlab."),
    "dates": ("ORDER", "How to read 01/02/03: day-first, month-first or year-first."),
    "time_format": ("FORMAT", "A strptime format, for an unusual spelling of time."),
    "timezone": ("ZONE", "Of times without an offset, such as Europe/Paris. Default: UTC."),
    "delimiter": ("CHAR", "What parts the cells: a character, `tab` or `blank`."),
    "decimal": ("MARK", "The decimal mark: `point` or `comma`."),
    "encoding": ("NAME", "The text encoding, such as cp1251."),
    "header": ("LINE", "The line that holds the column names, or 0 for none."),
    "names": ("A,B,...", "Names for all the columns, in order."),
    "missing": ("TEXT", "A cell that stands for a bad value, such as -9999. Repeatable."),
    "long": ("TAG,VALUE", "The two columns of a (time, tag, value) export, or `none`."),
    "sheet": ("NAME", "The sheet of a workbook, or the variable of a MAT file."),
    "transpose": (None, "Whether each line is a signal and each column a sample."),
}


def reads_recordings(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's `reading: ReadOptions` parameter to typer as one flag for each field."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        reading = ReadOptions(**{name: arguments.pop(name) for name in _FLAGS})
        command(reading=reading, **arguments)

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [parameter for parameter in own if parameter.name != "reading"]
    types = get_type_hints(ReadOptions)
    for name, (metavar, text) in _FLAGS.items():
        flag = "--" + name.replace("_", "-") + ("" if metavar else f"/--no-{name}")
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the file")
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[types[name], option],
            )
        )
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
