"""Backends on the wire: the list of simulators and devices, and requests that name a device."""

from collections.abc import Mapping
from dataclasses import replace

from quadmeter.circuits.fock import MAX_MODES
from quadmeter.devices.acquisition import BLOCK_SHOTS
from quadmeter.devices.device import Device, Health
from quadmeter.errors import InputError
from quadmeter.limits import Limits
from quadmeter.simulators.choice import SIMULATORS
from quadmeter.wire.requests import Setup, set_up
from quadmeter_client import models

_HOW_TO_DECLARE = ". Devices are declared in a file: the service's QUADMETER_DEVICES, or a LocalClient's `devices`"


def named_device(request: models.Request, devices: Mapping[str, Device]) -> Device | None:
    """The device that a request names as its backend, or None for a simulator. An unknown name is refused."""
    if (name := request.backend) is None or name in SIMULATORS:
        return None
    if name not in devices:
        known = ", ".join([*SIMULATORS, *devices])
        hint = "" if devices else _HOW_TO_DECLARE
        raise InputError(f"there is no backend {name[:80]!r}; there are {known}{hint}", "backend")
    return devices[name]


def device_setup(request: models.Request, limits: Limits, name: str, modes: int) -> Setup:
    """Set a request up for the device `name`, which has so many `modes`. A state in it is only the prior.

    The setup has no sampler and needs no device, so that any process can report the job.
    """
    if request.dims is not None:
        raise InputError(f"{name!r} measures quadratures, not levels: leave out dims, or upload to a plan", "dims")
    setup = set_up(request.model_copy(update={"backend": None}), limits, limits.job_shots, measuring=False)
    if (last := int(setup.experiment.goal.modes.max(initial=-1))) >= modes:
        raise InputError(f"an observable uses mode {last}, but {name!r} has {modes} modes, from 0", "observables")
    if setup.mode_count > modes:
        field = "state" if request.state else "prior" if not isinstance(request.prior, str | None) else "noise"
        raise InputError(f"the request describes {setup.mode_count} modes, but {name!r} has {modes}", field)
    experiment = replace(setup.experiment, block_shots=BLOCK_SHOTS)
    return replace(setup, request=request, experiment=experiment, mode_count=modes, backend=name)


def simulators(limits: Limits) -> list[models.Backend]:
    """The simulators as backends, each with the most modes that it takes under these limits."""
    most = {"fock": min(MAX_MODES, limits.modes)}
    return [
        models.Backend(name=name, description=description, simulated=True, modes=most.get(name, limits.modes))
        for name, description in SIMULATORS.items()
    ]


def wire_device(device: Device, health: Health) -> models.Backend:
    """A device as a backend, with the health that was found for it."""
    return models.Backend(
        name=device.name,
        description=device.description,
        simulated=False,
        modes=device.modes,
        health=health.status,
        health_detail=health.detail,
    )
