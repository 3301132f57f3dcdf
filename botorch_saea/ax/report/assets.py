"""The templates, with the styles and scripts that go into the page's one file."""

import re
from functools import cache
from importlib.resources import files

import jinja2
from markupsafe import Markup

from botorch_saea.answers import text

_STYLES = ["page", "tables", "charts", "controls", "print"]
# Each comes after those that it imports.
_SCRIPTS = [
    *("run", "dom", "format", "tradeoffs", "state", "csv"),
    *("scales", "plot", "marks", "scatter", "strips", "progress", "failures"),
    *("limits", "chosen", "arrays", "table", "main"),
]
# The scripts become one module, whose names they share. Their imports only tell a reader, and an
# editor, where a name comes from.
_IMPORT = re.compile(r"^import \{[^}]*\} from \S+;\n", re.MULTILINE)


@cache
def page_template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(listed=text.listed, counted=text.counted)
    styles = "\n".join(_read(f"styles/{name}.css") for name in _STYLES)
    scripts = "\n".join(_IMPORT.sub("", _read(f"scripts/{name}.js")) for name in _SCRIPTS)
    environment.globals.update(styles=Markup(styles), scripts=Markup(scripts))
    return environment.get_template("page.html")


def _read(path: str) -> str:
    return files(__package__).joinpath(path).read_text(encoding="utf-8")
