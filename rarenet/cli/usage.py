"""How a command's `--help` names its arguments."""

from typing import Any

from typer.core import TyperArgument, TyperCommand

# By metavar. Some pairs of typer and click drop an argument's own `help`.
_SENTENCES = {
    "NET": "NET is a file or, if there is none, a bundled net.",
    "[NET]": "NET is a file, which may be new, or a bundled net.",
    "OUT": "OUT is a .pnml, .rnet, .PNPRO, .xml (TimeNET), .svg, .png or .pdf file.",
}


class Command(TyperCommand):
    """Says `NET` where typer says `{NET}`, and describes it in a sentence where typer lists it with its Python type."""

    def __init__(self, *given: Any, **keywords: Any) -> None:
        super().__init__(*given, **keywords)
        arguments = [parameter for parameter in self.params if isinstance(parameter, TyperArgument)]
        for argument in arguments:
            argument.hidden = True
        self.help = "\n\n".join([self.help or "", *(_SENTENCES[argument.metavar or ""] for argument in arguments)])

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]
