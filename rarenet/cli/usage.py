"""How a command's `--help` names its arguments."""

from typing import Any

from typer.core import TyperArgument, TyperCommand


class Command(TyperCommand):
    """Says `NET` where typer says `{NET}`, and describes it in a sentence where typer lists it with its Python type."""

    def __init__(self, *given: Any, **keywords: Any) -> None:
        super().__init__(*given, **keywords)
        arguments = [parameter for parameter in self.params if isinstance(parameter, TyperArgument)]
        for argument in arguments:
            argument.hidden = True
        sentences = [f"{(argument.metavar or '').strip('[]')} is {argument.help}" for argument in arguments]
        self.help = "\n\n".join([self.help or "", *sentences])

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]
