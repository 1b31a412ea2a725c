"""Walk the objects in an rds or rda file.

The rdata package decodes numbers and strings in R's three encodings. Its walk is not used: R's
format has no lengths by which an object could be skipped, and rdata stops at promises, raw vectors
and some environments, which any model beside the data frame may hold. It also expands compact
sequences whatever their length, and descending ones wrongly.
"""

import re
import sys
from dataclasses import dataclass
from typing import Any

from utree_py.optional import require

_DECODERS = {
    b"X": ("_xdr", "ParserXDR"),
    b"A": ("_ascii", "ParserASCII"),
    b"B": ("_binary", "ParserBinary"),
}

# R's codes for the types of object.
_SYMBOL, _ENVIRONMENT, _CHARACTERS = 1, 4, 9
_BYTE_CODE, _POINTER, _WEAK, _RAW, _S4 = 21, 22, 23, 24, 25
_LOGICAL, _INTEGER, _REAL, _COMPLEX, _STRINGS, _LIST, _EXPRESSIONS = 10, 13, 14, 15, 16, 19, 20
_ALTREP, _NULL, _REFERENCE = 238, 254, 255
_PAIRS = {2, 3, 5, 6, 17}  # pairlists, closures, promises, calls and dots
_BUILT_IN_FUNCTIONS = {7, 8}
_NAMED_ENVIRONMENTS = {247, 248, 249}
_CONSTANTS = {0, 241, 242, 250, 251, 252, 253}
_CODE_PAIRS, _CODE_ATTRIBUTED, _CODE_REUSED, _CODE_DEFINED = {2, 6}, {239, 240}, 243, 244

_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_DEEPEST = 20_000  # a formula nests once for each of its terms

Text = tuple[int, bytes] | None  # R's flags for the encoding, and the bytes


@dataclass(slots=True)
class RObject:
    """An R object, whose `value` depends on its `kind`.

    "logical", "integer" and "real" have an array, or a range for a compact sequence; "text" has a
    list of `Text`, and "deferred text" the node of the numbers that it spells; "symbol" has one
    `Text`; "list" has nodes, and "pairs" tags with nodes. Nothing is kept of "other" objects.
    """

    kind: str
    value: Any = None
    attributes: "RObject | None" = None


def parse(data: bytes) -> tuple[RObject, str | None]:
    """The object in an rds file, or the pairs in an rda file, and the native encoding."""
    start = re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", data)
    if start is None:
        raise ValueError("it does not start as R's files do")
    module, name = _DECODERS[start[1]]
    decoder = getattr(require(f"rdata.parser.{module}", "R files"), name)(
        memoryview(data)[start.end() :], expand_altrep=False, altrep_constructor_dict={}
    )
    encoding = decoder.parse_extra_info(decoder.parse_versions()).encoding
    depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(depth, _DEEPEST))
    try:
        root = _Walk(decoder, start[1], len(data)).item()
    finally:
        sys.setrecursionlimit(depth)
    decoder.check_complete()
    return root, encoding


class _Walk:
    def __init__(self, decoder: Any, form: bytes, size: int) -> None:
        self.decoder, self.form, self.size = decoder, form, size
        self.references: list[RObject] = []

    def integer(self) -> int:
        if self.form != b"X":
            return self.decoder.parse_int()
        # Every string starts with two integers, and the decoder makes an array of each.
        if len(four := self.decoder.parse_string(4)) < 4:
            raise ValueError("it ends in the middle of an object")
        return int.from_bytes(four, "big", signed=True)

    def length(self) -> int:
        if not 0 <= (length := self.integer()) <= self.size:
            raise ValueError(f"an object has the length {length}")
        return length

    def item(self, flags: int | None = None) -> RObject:
        flags = self.integer() if flags is None else flags
        code = flags & 0xFF
        if code == _NULL or code in _CONSTANTS:
            return RObject("other")
        if code == _REFERENCE:
            return self.references[((flags >> 8) or self.integer()) - 1]
        if code in _PAIRS:
            return self.pairs(flags)
        if code == _ALTREP:
            return _expanded(self.item(), self.item(), self.item())
        if code == _SYMBOL:
            self.references.append(RObject("symbol", self.text(self.integer())))
            return self.references[-1]
        if code in (_ENVIRONMENT, _POINTER, _WEAK) or code in _NAMED_ENVIRONMENTS:
            self.references.append(RObject("other"))
        node = self.vector(code) or self.passed(code, flags)
        if flags & _HAS_ATTRIBUTES and code != _ENVIRONMENT:
            node.attributes = self.item()
        return node

    def pairs(self, flags: int) -> RObject:
        node = RObject("pairs" if flags & 0xFF == 2 else "other", [])
        while flags & 0xFF in _PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            tag = self.item() if flags & _HAS_TAG else None
            node.value.append((tag, self.item()))
            flags = self.integer()
        self.item(flags)
        return node

    def text(self, flags: int) -> Text:
        if flags & 0xFF != _CHARACTERS or (length := self.integer()) < -1:
            raise ValueError("a string is malformed")
        return None if length == -1 else (flags >> 12, self.decoder.parse_string(length))

    def texts(self) -> list[Text]:
        seen: dict[Text, Text] = {}  # a column repeats a few strings, which are held once
        found = (self.text(self.integer()) for _ in range(self.length()))
        return [seen.setdefault(text, text) for text in found]

    def vector(self, code: int) -> RObject | None:
        if code == _LOGICAL:
            return RObject("logical", self.decoder.parse_nullable_bool_array())
        if code == _INTEGER:
            return RObject("integer", self.decoder.parse_nullable_int_array())
        if code == _REAL:
            return RObject("real", self.decoder.parse_double_array())
        if code == _STRINGS:
            return RObject("text", self.texts())
        if code in (_LIST, _EXPRESSIONS):
            return RObject("list", [self.item() for _ in range(self.length())])
        return None

    def passed(self, code: int, flags: int) -> RObject:
        """Read past an object that no column can be made of."""
        if code == _ENVIRONMENT:
            self.integer()
            for _ in ("enclosure", "frame", "hash table", "attributes"):
                self.item()
        elif code in _NAMED_ENVIRONMENTS:
            self.integer()
            self.texts()
        elif code == _POINTER:
            self.item()
            self.item()
        elif code == _BYTE_CODE:
            self.integer()
            self.byte_code()
        elif code == _RAW and self.form == b"A":
            for _ in range(self.length()):
                self.decoder.parse_string(2)
        elif code == _RAW or code in _BUILT_IN_FUNCTIONS:
            self.decoder.parse_string(self.length())
        elif code == _COMPLEX:
            self.decoder.parse_complex_array()
        elif code == _CHARACTERS:
            self.text(flags)
        elif code not in (_S4, _WEAK):
            raise ValueError(f"R has no objects of type {code}")
        return RObject("other")

    def byte_code(self) -> None:
        self.item()
        for _ in range(self.length()):
            if (code := self.integer()) == _BYTE_CODE:
                self.byte_code()
            else:
                self.code_constant(code)

    def code_constant(self, code: int) -> None:
        while code == _CODE_DEFINED or code in _CODE_PAIRS or code in _CODE_ATTRIBUTED:
            if code == _CODE_DEFINED:
                self.integer()
                code = self.integer()
            if code in _CODE_ATTRIBUTED:
                self.item()
            self.item()  # the tag
            self.code_constant(self.integer())
            code = self.integer()
        if code == _CODE_REUSED:
            self.integer()
        else:
            self.item()


def _expanded(info: RObject, state: RObject, attributes: RObject) -> RObject:
    """A vector that R saved in one of its compact forms."""
    name = info.value[0][1].value[1]
    if name in (b"compact_intseq", b"compact_realseq"):
        length, start, step = map(int, state.value)
        kind = "integer" if name == b"compact_intseq" else "real"
        return RObject(kind, range(start, start + length * step, step), attributes)
    if name == b"deferred_string":
        return RObject("deferred text", state.value[0][1], attributes)
    if name.startswith(b"wrap_"):
        inner = state.value[0] if state.kind == "list" else state.value[0][1]
        return RObject(inner.kind, inner.value, attributes)
    return RObject("other", None, attributes)
