"""A value of a user's own parameter, which takes its kind from the default, at every depth.

Much arrives as text: all of a command line, `1e3` from YAML, and from papermill's Python interface
every tuple, array and key. So text is read wherever the default has something else.
"""

import contextlib
import re
from typing import Any

from nudgelib.errors import InputError

BRACKETS = {"[": "]", "(": ")", "{": "}"}
SEQUENCES = (list, tuple, set)
FLAGS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}
WORDS = {"True": True, "true": True, "False": False, "false": False, "None": None, "null": None}
_RANGE = re.compile(r"range\((-?\d+), ?(-?\d+)(?:, ?(-?[1-9]\d*))?\)")
_TOKEN = re.compile(r"""(?<![^\s,:\[({])(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|.""", re.S)


class _Typed(str):
    """An item that was cut out of a longer text, with any quotes still around it."""


def fitted(name: str, value: Any, default: Any) -> Any:
    """`value` as the kind that `default` is. A default of None lets the value speak for itself."""
    if isinstance(value, _Typed) and re.fullmatch(r"""(['"]).*\1""", value, re.S):
        value = re.sub(r"""\\(['"\\])""", r"\1", value[1:-1])
        if default is None:
            return value
    if value is None or (isinstance(value, str) and value in ("None", "null")):
        return str(value) if value is not None and isinstance(default, str) else None
    if isinstance(default, str):
        return _text(name, value)
    if isinstance(default, bool):
        return flag(name, value)
    if isinstance(default, int | float) and isinstance(value, str):
        if isinstance(number := to_number(value), str):
            raise InputError(f"{name} must be a number; got {value!r}.")
        whole = isinstance(default, int) and number.is_integer()
        return int(number) if whole else float(number)
    if isinstance(default, SEQUENCES):
        return _sequence(name, value, default)
    if isinstance(default, dict) or isinstance(value, dict):
        return _mapping(name, value, default if isinstance(default, dict) else {})
    if type(value) in SEQUENCES:
        return _sequence(name, value, type(value)())
    return _as_spelled(name, value) if isinstance(value, str) else value


def flag(name: str, value: Any) -> bool:
    """True or false, also as yes or no, on or off, 1 or 0."""
    if (word := str(value).strip().lower()) not in FLAGS:
        raise InputError(f"{name} must be true or false; got {value!r}.")
    return FLAGS[word]


def to_number(value: Any) -> Any:
    """The number in `12`, `1e4` or `1/32`; anything else comes back as it is, to be refused."""
    if isinstance(value, str):
        text = re.sub(r"^np\.\w+\((.*)\)$", r"\1", value).replace("−", "-")
        top, slash, bottom = text.partition("/")
        with contextlib.suppress(ValueError):
            return int(text)
        with contextlib.suppress(ValueError, ZeroDivisionError):
            return float(top) / float(bottom) if slash else float(top)
    return value


def items(name: str, value: Any) -> list[Any]:
    """The items of `[1, 0.5]`, `"[1, 0.5]"`, `"1,0.5"` or `"1 0.5"`, or a single value as one."""
    if not isinstance(value, str):
        value = value.tolist() if hasattr(value, "tolist") else value
        return list(value) if isinstance(value, (*SEQUENCES, range)) else [value]
    if ends := _RANGE.fullmatch(value):
        return list(range(*map(int, ends.groups("1"))))
    enclosed = _is_enclosed(name, text := value.strip())
    text = text[1:-1] if enclosed else text
    if len(parts := _split(name, text, ",")) == 1:
        words = [word for word in _split(name, re.sub(r"\s*/\s*", "/", text), " \t\n") if word]
        if enclosed and len(words) > 1 and re.search(r"\s\.\.\.\s|\.\d{8}(?!\d)", text):
            raise InputError(
                f"{name} is {value!r}, an array that lost digits or items when papermill made it "
                "text. Give a list instead, as from .tolist()."
            )
        # An array prints as [1. 2.] or ['a' 'b'], but [left wall] holds one text.
        bare = [w for w in words if w[0] not in "'\"[(" and w not in WORDS and not _is_number(w)]
        parts = parts if enclosed and bare else words
    return [_Typed(part.strip()) for part in parts if part.strip()]


def _text(name: str, value: Any) -> Any:
    if isinstance(value, bool | float):  # it may have been typed as no, 1.10 or 1e3
        raise InputError(
            f"{name} must be text, but it arrived as {value!r}, and its spelling is lost. "
            "Put it in quotes in YAML, or give it to papermill with -r in place of -p."
        )
    return str(value) if isinstance(value, str | int) else value


def _sequence(name: str, value: Any, default: Any) -> Any:
    if not isinstance(value, (str, int, float, *SEQUENCES)):
        return value  # such as an array that a later cell has set
    given, patterns = items(name, value), list(default)
    if (common := _common(patterns)) is not None or len(given) != len(patterns):
        patterns = [common] * len(given)
    for item in given if isinstance(common, SEQUENCES) else ():
        if _is_number(item):
            raise InputError(f"{name} must be nested as {default!r} is; got {value!r}.")
    return type(default)(fitted(name, *pair) for pair in zip(given, patterns, strict=True))


def _mapping(name: str, value: Any, default: dict[Any, Any]) -> Any:
    if isinstance(value, str):
        text = value.strip()
        text = text[1:-1] if _is_enclosed(name, text) and text[0] == "{" else text
        parts = [_split(name, part, ":") for part in _split(name, text, ",") if part.strip()]
        if any(len(part) < 2 for part in parts):
            raise InputError(f"{name} must look like {{key: value, key: value}}; got {value!r}.")
        pairs = [(_Typed(key.strip()), _Typed(":".join(rest).strip())) for key, *rest in parts]
    elif isinstance(value, dict):
        pairs = list(value.items())
    else:
        return value
    result, common = {}, _common(list(default.values()))
    for key, item in pairs:
        if isinstance(key, str) and key not in default:
            key = fitted(name, key, _common(list(default)))
        if isinstance(key, list | dict | set) or key in result:
            raise InputError(f"{name} has the key {key!r} twice, or it cannot be a key: {value!r}.")
        # A new name may be another kind of setting, but what a number stands for is like the rest.
        nested = isinstance(common, (*SEQUENCES, dict)) and not _is_number(item)
        pattern = default.get(key, common if nested or not isinstance(key, str) else None)
        result[key] = fitted(name, item, pattern)
        if pattern is None and type(item) is type(common) is str and result[key] != item:
            raise InputError(
                f"{name} has {item!r} under the new key {key!r}, which may or may not be meant as "
                "text. Give that key a default in the parameters cell."
            )
    return result


def _as_spelled(name: str, text: str) -> Any:
    """The number, flag or collection that `text` spells, or else the text."""
    if re.fullmatch(r"<.* at 0x\w+>", text):
        raise InputError(f"{name} is an object, which papermill cannot hand over: {text}.")
    if text[:1] in BRACKETS and _is_enclosed(name, text):
        if text[0] == "{" and (text == "{}" or len(_split(name, text[1:-1], ":")) > 1):
            return _mapping(name, text, {})
        if text[0] != "(" or "," in text or text == "()":
            return _sequence(name, text, {"[": [], "(": (), "{": set()}[text[0]])
    if _RANGE.fullmatch(text):
        return items(name, text)
    numbers = [to_number(part) for part in text.split(",")]
    if not any(isinstance(number, str) for number in numbers):
        return numbers if len(numbers) > 1 else numbers[0]
    return WORDS.get(text, str(text))


def _is_number(value: Any) -> bool:
    return isinstance(to_number(value), int | float)


def _common(examples: list[Any]) -> Any:
    """A default that stands for all the `examples`, or None if they are of several kinds."""
    kinds = set(map(type, examples))
    if kinds == {int, float}:
        return 0  # which takes fractions too
    if len(kinds) != 1:
        return None
    if isinstance(first := examples[0], dict):
        return {key: item for example in examples for key, item in example.items()}
    return max(examples, key=len) if isinstance(first, SEQUENCES) else first


def _split(name: str, text: str, separators: str) -> list[str]:
    """Cut `text` at those `separators` that are outside all brackets and quotes."""
    parts, closing = [""], list[str]()
    for token in _TOKEN.findall(text):
        if token in BRACKETS:
            closing.append(BRACKETS[token])
        elif token in BRACKETS.values() and (not closing or closing.pop() != token):
            closing.append("")
            break
        if not closing and len(token) == 1 and token in separators:
            parts.append("")
        else:
            parts[-1] += token
    if closing:
        raise InputError(f"The brackets of {name} do not match in {text!r}.")
    return parts


def _is_enclosed(name: str, text: str) -> bool:
    """Whether the first bracket closes at the end, as in `[1, 2]` but not in `(1, 2), (3, 4)`."""
    if text[:1] not in BRACKETS:
        return False
    _split(name, text, "")
    with contextlib.suppress(InputError):
        return text[-1] == BRACKETS[text[0]] and bool(_split(name, text[1:-1], ""))
    return False
