"""What is tested: a module by its name, or a product by its file."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar

import typer

from rig.cli import _options as options
from rig.errors import InputError
from rig.settings.product import ProductFile

ProductOption = Annotated[Path | None, typer.Option("--product", help="A product file, in place of --model.")]


@dataclass(frozen=True, kw_only=True)
class Subject:
    """With a product, `model` is the product's module."""

    model: options.Model = ""
    product: ProductOption = None
    _required: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.model and self.product:
            raise InputError("A product file names its module. Give --product or --model, and not both.")
        if self.product_file:
            object.__setattr__(self, "model", self.product_file.product.module)
        if self._required and not self.model:
            raise InputError(
                "Say what is tested: give --model, such as sum1356m, or --product with its file."
            )

    @cached_property
    def product_file(self) -> ProductFile | None:
        if self.product is None:
            return None
        from rig.runner.product import checked_product

        return checked_product(self.product)

    @property
    def usual_plan(self) -> str:
        return self.product_file.product.plan if self.product_file else "end-of-line"


@dataclass(frozen=True, kw_only=True)
class OptionalSubject(Subject):
    _required: ClassVar[bool] = False
