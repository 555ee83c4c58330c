"""A unit on an open virtual bench, with the virtual world in reach."""

from contextlib import contextmanager

from rig.bench import open_bench
from rig.modules import driver_for
from rig.virtual import VirtualBench


@contextmanager
def opened(virtual, model):
    driver = driver_for(model)
    with open_bench(
        virtual.fixture, 1, driver.ratings, devices=virtual.devices, operator=virtual.operator
    ) as bench:
        yield bench, driver(bench.ports)


@contextmanager
def unit(model, **options):
    virtual = VirtualBench(model, **options)
    with opened(virtual, model) as (bench, reader):
        yield bench, reader
    assert not virtual.abuses
