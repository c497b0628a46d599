"""The matrices of a MATLAB case file. Nothing in the file is run."""

import math
import re
from dataclasses import dataclass

from stateclear.formats.imported import quoted, refusal

_STRING_OR_COMMENT = re.compile(r"""'[^'\n]*'|"[^"\n]*"|[%#].*""")
_ASSIGNMENT = re.compile(r"(?:\w+\.)?([\w.]+)\s*=\s*(.*)")
_HARMLESS = re.compile(r"function\b.*|end;?|endfunction|return;?|define_constants;?|;")
_SCALAR = re.compile(r"(''|[-+\d.eE]+)\s*;?")


@dataclass(frozen=True)
class Row:
    line: int
    values: list[float]

    def __getitem__(self, column: int) -> float:
        return self.values[column]

    @property
    def place(self) -> str:
        return f"line {self.line}"


def read_matrices(text: str) -> dict[str, list[Row]]:
    """Every matrix by its lower-case field name. Cell arrays are listed with no rows, and scalars are passed over."""
    matrices: dict[str, list[Row]] = {}
    name, closer, carried, opened, in_comment = "", "", "", 0, False
    for number, written in enumerate(text.split("\n"), 1):
        if written.strip() in ("%{", "%}"):
            in_comment = "{" in written
        line = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] in "%#" else "''", written).strip()
        if in_comment or not line or (not closer and _HARMLESS.fullmatch(line)):
            continue
        if not closer:
            assignment = _ASSIGNMENT.fullmatch(line)
            if assignment and _SCALAR.fullmatch(assignment[2]):
                continue
            if not assignment or not assignment[2].startswith(("[", "{")):
                raise _code(number, written)
            name, opened = assignment[1].lower(), number
            closer, line = "]" if assignment[2][0] == "[" else "}", assignment[2][1:]
            if name in matrices:
                raise refusal(f"line {number}", f"`{name}` is given twice; keep one")
            matrices[name] = []
        inside, closed, after = line.partition(closer)
        if "..." in inside:
            carried += inside.partition("...")[0] + " "
        elif closer == "]":
            matrices[name] += [_row(number, row) for row in (carried + inside).split(";") if row.strip()]
            carried = ""
        if closed:
            if after.strip(" \t;"):
                raise _code(number, written)
            closer = ""
    if closer:
        raise refusal(f"line {opened}", f"`{name}` is never closed by {closer}; the file may be cut short")
    return matrices


def _code(line: int, written: str) -> ValueError:
    cause = f"{quoted(written.strip())} is MATLAB code, which is not run; load the case and write it with `savecase`"
    return refusal(f"line {line}", cause)


def _row(line: int, written: str) -> Row:
    values = []
    for column, word in enumerate(written.replace(",", " ").split(), 1):
        try:
            values.append(float(word))
        except ValueError:
            values.append(math.nan)
        if math.isnan(values[-1]):
            raise refusal(f"line {line}, column {column}", f"{quoted(word)} is not a number")
    return Row(line, values)
