"""A fuser and a station, and what a drone's spool holds, seen only from outside."""

import json
import re
import sqlite3
import urllib.request
from contextlib import closing

DRONES = ("drone1", "drone2")


def spooled(path):
    """Each waiting message, by its kind and its frame's id."""
    with closing(sqlite3.connect(path)) as spool:
        rows = spool.execute("SELECT kind, frame, data FROM parcels").fetchall()
    return {(kind, frame): data for kind, frame, data in rows}


def start_ground(graph, mission_dir):
    """The two nodes, and the address of the station's page."""
    fuser, station = graph.start_node("fuser"), graph.start_node("station", mission_dir=mission_dir, port=0)
    for node in (fuser, station):
        node.says("ready")
    return [fuser, station], re.search(r"http://\S+", station.log)[0]


def ask(url, members=None):
    with urllib.request.urlopen(url, members and json.dumps(members).encode(), timeout=60) as answer:
        return json.load(answer)
