"""Invented AIS tables. Places are metres east and north of 12° E, 56° N."""

from datetime import datetime, timedelta
from typing import NamedTuple

import pyproj

from ship_env import Polygon, Scenario
from ship_env.maps.projection import Projection

CENTRE = (12.0, 56.0)
BEGIN = datetime(2021, 3, 4, 5, 0)
_EARTH = pyproj.Geod(ellps="WGS84")
OLD = (
    "MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading,VesselName,IMO,CallSign,VesselType,Status,Length,"
    "Width,Draft,Cargo,TransceiverClass",
    "{id},{time:%Y-%m-%dT%H:%M:%S},{lat},{lon},9.7,{course},{heading},ANNA,,,70,0,{length},{beam},,,A",
)
NEW = (
    "mmsi,base_date_time,longitude,latitude,sog,cog,heading,vessel_name,imo,call_sign,vessel_type,"
    "status,length,width,draft,cargo,transceiver",
    "{id},{time},{lon},{lat},9.7,{course},{heading},ANNA,,,70,0,{length},{beam},,,A",
)
DANISH = (
    "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Navigational status,ROT,SOG,COG,Heading,"
    "IMO,Callsign,Name,Ship type,Cargo type,Width,Length,Type of position fixing device,Draught,"
    "Destination,ETA,Data source type,A,B,C,D",
    "{time:%d/%m/%Y %H:%M:%S},{station},{id},{lat},{lon},Moored,0.0,9.7,{course},{heading},Unknown,"
    ",,Cargo,,{beam},{length},GPS,,,05/03/2021 12:00:00,AIS,{antenna}",
)


class Report(NamedTuple):
    seconds: float
    x: float
    y: float
    id: object = 219000001
    heading: object = 511
    course: object = 360
    length: object = 80
    beam: object = 12
    station: str = "Class A"
    antenna: str = ",,,"


def degrees(x, y, centre=CENTRE):
    """By geodesics, which the reader's projection does not use."""
    lon, lat, _ = _EARTH.fwd(*centre, 0, y)
    return _EARTH.fwd(lon, lat, 90, x)[:2]


def table(reports, layout=OLD, centre=CENTRE):
    lines = [layout[0]]
    for report in reports:
        lon, lat = (f"{each:.7f}" for each in degrees(report.x, report.y, centre))
        time = BEGIN + timedelta(seconds=report.seconds)
        lines.append(layout[1].format(**report._asdict(), time=time, lon=lon, lat=lat))
    return "\n".join(lines) + "\n"


def sailing(start, velocity, seconds, **fields):
    """Reports at these times, of a vessel that is at `start` at the first of them."""
    seconds = list(seconds)
    return [
        Report(
            t, *(a + (t - seconds[0]) * v for a, v in zip(start, velocity, strict=True)), **fields
        )
        for t in seconds
    ]


def chart(*land, half=1500.0, centre=CENTRE):
    """A square of sea, with a rectangle of land for each (xmin, ymin, xmax, ymax)."""
    shapes = [Polygon([(a, b), (c, b), (c, d), (a, d)]) for a, b, c, d in land]
    return Scenario((-half, -half, half, half), obstacles=shapes, projection=Projection(centre))
