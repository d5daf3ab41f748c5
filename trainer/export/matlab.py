"""For MATLAB and Octave: a MEX gateway to the C export, a script that builds it, and a class around it."""

from lpvff.runtime.continuation import RECENT, SPIKE
from lpvff.trainer.export import c
from lpvff.trainer.export.request import Request


def files(request: Request) -> dict[str, bytes]:
    request.refuse_smoother("matlab")
    name, sources = request.name, c.sources(request)
    sources.pop(f"{name}_smoother.c", None)
    request.notes.append(f"With {request.out} on the path, run {name}_build once, and then: ff = {name}_controller")
    return sources | {
        f"{name}_mex.c": request.render("mex.c.jinja"),
        f"{name}_build.m": request.render("build.m.jinja"),
        f"{name}_controller.m": request.render("controller.m.jinja", recent=RECENT, spike=SPIKE),
    }
