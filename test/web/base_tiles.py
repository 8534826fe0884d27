"""A small MBTiles file round the test missions."""

import io
import math
import sqlite3
from contextlib import closing

from PIL import Image
from scenes import GROUND

ZOOM = 15
X = int((GROUND.lon + 180) / 360 * 2**ZOOM)
Y = int((1 - math.asinh(math.tan(math.radians(GROUND.lat))) / math.pi) / 2 * 2**ZOOM)
GREEN = (10, 200, 90)


def write_tiles(path, data=None):
    """Green where the missions are, and red in the tiles around."""

    def png(colour):
        Image.new("RGB", (256, 256), colour).save(file := io.BytesIO(), "PNG")
        return file.getvalue()

    with closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TABLE metadata (name, value)")
        db.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        db.execute("INSERT INTO metadata VALUES ('attribution', '<a href=x>&copy; Tirol</a> &lt;b&gt;')")
        for x in (X - 1, X, X + 1):
            for y in (Y - 1, Y, Y + 1):
                tile = data or png(GREEN if (x, y) == (X, Y) else "red")
                db.execute("INSERT INTO tiles VALUES (?, ?, ?, ?)", (ZOOM, x, 2**ZOOM - 1 - y, tile))
    return str(path)
