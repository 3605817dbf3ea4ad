// The name that goes into the audit trail. The browser remembers it.

const KEY = "fdi.operator";

export const operator = () => localStorage.getItem(KEY) ?? "";
export const setOperator = (name) => localStorage.setItem(KEY, name);
