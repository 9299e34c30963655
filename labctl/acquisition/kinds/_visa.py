"""What the tables of the VNA and the scope share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import Field

from instruments import Scope, SettingError, Vna
from labctl.acquisition._tables import Text
from labctl.acquisition.kinds._kind import Kind, RigView

T = TypeVar("T")


class VisaKind(Kind):
    in_records: ClassVar[bool] = True

    address: Text
    model: Text | None = None
    dialect: Text | None = None
    visa_library: Text | None = None
    timeout_s: Annotated[float, Field(ge=0.1, le=600)] = 5.0

    @property
    def link(self) -> str:
        return self.address

    @property
    def lacks_model(self) -> bool:
        return not self.model

    def driver_options(self, rig: RigView | None = None) -> dict[str, Any]:
        options = self.model_dump(include={"address", "dialect", "visa_library", "timeout_s"})
        if rig is None:
            return options
        if rig.bench.simulated:
            options |= {"address": rig.address(self, self.address), "visa_library": "@py"}
        return options | rig.driver_options(self)

    def choose_stand_in(self, stand_ins: Mapping[str, T], driver: type[Vna | Scope]) -> T:
        """That of the table's dialect, or of its model's, or else the first of all."""
        dialect = self.dialect or (driver.dialect_of(self.model) if self.model else next(iter(stand_ins)))
        if dialect not in stand_ins:
            raise SettingError(
                f"The dialect {dialect!r} has no stand-in, so it cannot be simulated. "
                "Leave model and dialect out to rehearse, or add a stand-in to instruments.sim."
            )
        return stand_ins[dialect]
