"""The one list of families. The relaxation, the polish, the prices and the causes all follow from it."""

from distopf.model.families import (
    angle_cuts,
    costs,
    dc_links,
    generators,
    load_growth,
    network_limits,
    operating_charts,
    ramps,
    response,
    settings,
    shedding,
    shunts,
    stores,
    ties,
    transformers,
    user_limits,
)
from distopf.model.families.family import Family

# Certificates and checkpoints depend on this order, so a new family goes last.
FAMILIES: list[type[Family]] = [
    network_limits.Voltages,
    network_limits.Angles,
    generators.Generators,
    dc_links.DcLinks,
    ties.Ties,
    operating_charts.OperatingCharts,
    costs.Costs,
    angle_cuts.AngleCuts,
    network_limits.Ratings,
    load_growth.LoadGrowth,
    stores.Stores,
    ramps.Ramps,
    response.Response,
    user_limits.UserLimits,
    shedding.Shedding,
    settings.Settings,
    transformers.Transformers,
    shunts.Shunts,
]
