"""The optional libraries that some formats need."""

from importlib import import_module

from splitc.errors import DataError


def require_extra(module: str, extra: str, name: str) -> None:
    """Refuse the file `name` unless `module`, which the extra installs, can be imported."""
    try:
        import_module(module)
    except ImportError as error:
        raise DataError(
            f"reading {name} needs the '{extra}' extra: {error}", hint=f'install it: pip install "splitc[{extra}]"'
        ) from None
