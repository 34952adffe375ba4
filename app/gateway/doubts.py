"""What a changed configuration may have passed from one person to another. The words hold no names."""

from collections.abc import Iterator

from ..config.file import GatewayPlan
from .register import Register, slip


def doubts(before: Register, after: Register, old_plan: GatewayPlan, plan: GatewayPlan) -> str:
    """Return what someone should check now that `plan` has been read, or nothing."""
    found = [*_names(before, after, plan), *_left_behind(before, after, old_plan, plan)]
    return " ".join([*found, "Reload the file to end this alarm."]) if found else ""


def _names(before: Register, after: Register, plan: GatewayPlan) -> Iterator[str]:
    """No rule can tell a corrected spelling from a namesake: Jon may become John, or Joan."""
    earlier, present = before.present, after.present
    for bed in (entry.id for entry in plan.patients if not entry.stay):
        old, new = earlier.get(bed), present.get(bed)
        if not (old and new and slip(old.name, new.name)):
            continue
        if new.id == old.id:
            yield (
                f"The name in {bed} has changed slightly. It is taken for the same person, who keeps their "
                "doses and episodes. If it is another person, write a new `stay` in their table."
            )
        else:
            yield (
                f"The name in {bed} has changed slightly. It is taken for another person, with no doses or "
                f'episodes. If it is the same person, write stay = "{old.id}" in their table.'
            )


def _left_behind(
    before: Register, after: Register, old_plan: GatewayPlan, plan: GatewayPlan
) -> Iterator[str]:
    for entry in plan.patients:
        old, new = before.readings.get(entry.id), after.readings[entry.id]
        if old is None or old.stay == new.stay:
            continue
        own_calibration = entry.detection.calibration not in (None, plan.detection.calibration)
        if own_calibration and new.settings["calibration"] == old.settings["calibration"]:
            yield f"{entry.id} has a new patient, and the former one's `calibration`. Take it out."
        old_table, table = (each.outputs.notify.patients.get(entry.id) for each in (old_plan, plan))
        if old_table and table and set(table.urls) & set(old_table.urls) - set(plan.outputs.notify.urls):
            yield (
                f"{entry.id} has a new patient. Check that the addresses in [notify.patients.{entry.id}] "
                "are not those of the former one's family."
            )
