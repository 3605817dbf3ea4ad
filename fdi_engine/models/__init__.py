"""The kinds of `model`. Module `foo_bar` is the kind `foo-bar`."""
