"""How ``make docs`` builds the site. Its source is the whole checkout, for the notebooks' sake."""

import inspect
import logging
import re
from importlib import metadata
from pathlib import Path

from qiskit.transpiler import TransformationPass
from qiskit_experiments.framework import BaseExperiment
from sphinx.util.logging import getLogger

import dcqd_qiskit

# The theme turns on the logs of every library.
logging.getLogger("qiskit").setLevel(logging.WARNING)

project = "dcqd_qiskit"
release = metadata.version(project)
root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "docs/_templates"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinxarg.ext",
]
templates_path = [str(Path(__file__).with_name("_templates"))]

# A name in single backticks is a link, and one that leads nowhere is a warning.
default_role = "py:obj"
nitpicky = True
# Python's own exceptions have no page here, and the build fetches nothing.
nitpick_ignore_regex = [("py:exc", r"(Value|Type|Key|Import|OS|NotImplemented|Runtime)Error")]
# Headings get the anchors that GitHub gives them, so that a link works in both places.
myst_heading_anchors = 4
# The tests run the notebooks, which are stored with their outputs.
nb_execution_mode = "off"

# The docstrings say in words what each argument may be. The types would fill a screen.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = True
add_module_names = False
napoleon_numpy_docstring = False
napoleon_use_rtype = False
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"
# Some file systems take these for the names of the classes Plan and Diagnosis.
autosummary_filename_map = {
    f"{project}.{name}": f"{project}.{name}-function"
    for name in dcqd_qiskit.__all__
    if name.islower() and name.title() in dcqd_qiskit.__all__
}

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["notebooks.css"]
html_show_copyright = False
html_copy_source = False
html_additional_pages = {"index": "front.html"}


def is_ours(member):
    """Whether a class or a member of one is defined in this package."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    return (getattr(function, "__module__", None) or "").startswith(project)


def is_foreign(member):
    """Whether it is a method or a property that a class inherits from Qiskit or from Python."""
    return (hasattr(member, "__get__") or callable(member)) and not is_ours(member)


def skip_foreign(app, what, name, member, skip, options):
    return True if is_foreign(member) else None


def name_the_base(app, what, name, obj, options, lines):
    if (
        what == "class"
        and issubclass(obj, dcqd_qiskit.Estimate)
        and obj is not dcqd_qiskit.Estimate
    ):
        lines += ["", "It also has the attributes and methods that every `Estimate` has.", ""]


def hide_constructor(app, what, name, obj, options, signature, returns):
    """Only experiments and the transpiler pass are made by their users."""
    is_made = what != "class" or issubclass(obj, BaseExperiment | TransformationPass)
    return None if is_made else ("", None)


def public_members(cls):
    """The names of a class's own methods, properties, fields and attributes."""
    for base in filter(is_ours, cls.__mro__):
        assigned = re.findall(r"\bself\.(\w+)(?:: [^=\n]+)? = ", inspect.getsource(base))
        names = [*vars(base), *inspect.get_annotations(base), *assigned]
        for name in names:
            is_field = name in getattr(cls, "_fields", ())
            if not name.startswith("_") and (is_field or not is_foreign(getattr(cls, name, None))):
                yield name


def check_documented(app, env):
    """Warn of each public name, and each member of a public class, that the reference lacks."""
    documented = set(env.get_domain("py").objects)
    for name in dcqd_qiskit.__all__:
        export = getattr(dcqd_qiskit, name)
        missing = [] if export.__doc__ and f"{project}.{name}" in documented else [name]
        if inspect.isclass(export):
            owners = [base.__name__ for base in export.__mro__]
            missing += [
                f"{name}.{member}"
                for member in dict.fromkeys(public_members(export))
                if documented.isdisjoint(f"{project}.{owner}.{member}" for owner in owners)
            ]
        for each in missing:
            getLogger(__name__).warning(
                f"{each} is public but not documented. Give it a docstring or a line under "
                "Attributes, and list a new name in docs/api.md."
            )


def setup(app):
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("autodoc-process-docstring", name_the_base)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("env-check-consistency", check_documented)
