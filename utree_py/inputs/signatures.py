"""Giving a function the arguments that a class of options declares."""

import inspect
from collections.abc import Callable, Mapping
from functools import update_wrapper
from typing import Any, ParamSpec, Protocol, TypeVar, cast

from utree_py.files import PathLike
from utree_py.inputs.docstrings import completed
from utree_py.inputs.frame import with_arrays
from utree_py.inputs.options import Adjusting, by_heading
from utree_py.statistics.threads.blas import single_blas_thread

Arguments = ParamSpec("Arguments")
Given = TypeVar("Given", bound=Adjusting)
Result = TypeVar("Result", covariant=True)


class Public(Protocol[Arguments, Result]):
    def __call__(self, data: Any, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result: ...


class OnFile(Protocol[Arguments, Result]):
    def __call__(self, path: PathLike, *a: Arguments.args, **k: Arguments.kwargs) -> Result: ...


def takes(
    kind: Callable[Arguments, Given],
    *completing: Callable[[Any, Mapping[str, Any], type], tuple[Any, dict[str, Any]]],
) -> Callable[[Callable[[Any, Given], Result]], Public[Arguments, Result]]:
    """Turn f(data, options) into f(data, outcome, ...), for type checkers, editors and `help`.

    Each of the `completing` steps may change the data, and add arguments.
    """
    options, declared = cast(type[Given], kind), inspect.signature(kind).parameters.values()
    in_order = inspect.Signature([p for p in declared if p.kind is not p.KEYWORD_ONLY])

    def decorate(function: Callable[[Any, Given], Result]) -> Public[Arguments, Result]:
        def public(data: Any, *args: Any, **kwargs: Any) -> Result:
            named = {name: kwargs.pop(name) for name in in_order.parameters if name in kwargs}
            named = in_order.bind_partial(*args, **named).arguments
            data, named = with_arrays(data, named | kwargs)
            for step in completing:
                data, named = step(data, named, options)
            given = options.of(named)
            with single_blas_thread():
                return function(data, given)

        return _signed(public, function, kind)

    return decorate


def takes_path(
    kind: Callable[Arguments, Any],
) -> Callable[[Callable[[PathLike, Any], Result]], OnFile[Arguments, Result]]:
    """The same for f(path, options)."""
    return lambda function: _signed(
        lambda path, *args, **kwargs: function(path, kind(*args, **kwargs)), function, kind
    )


def _signed(public: Any, function: Callable[..., Any], kind: Callable[..., Any]) -> Any:
    """Keyword-only arguments may stand in any order, so the usual ones are put first."""
    own, given = inspect.signature(function), inspect.signature(kind).parameters
    options = by_heading(kind)
    positional = [p for p in given.values() if p.kind is not p.KEYWORD_ONLY]
    declared = [*positional, *(given[name] for name in options if given[name] not in positional)]
    update_wrapper(public, function)
    every = next(iter(own.parameters.values())), *declared
    bare = [p.replace(annotation=p.empty) for p in every]  # or the types would fill help's screen
    public.__signature__ = own.replace(parameters=bare)
    public.__doc__ = completed(function.__doc__, public.__signature__.parameters, options)
    function.__doc__ = public.__doc__  # the manual's generator reads the wrapped function
    public.__annotations__ = {p.name: p.annotation for p in declared}
    return public
