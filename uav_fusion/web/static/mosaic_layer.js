// A mosaic's tiles, each repainted in place, so that a growing map never flickers.

import { make } from "./dom.js";

export const MAX_ZOOM = 23;

const TILE_PX = 256;
// Rendering a tile takes the station's time, and the ground under a drone changes several times a second.
const REST_MS = 500;

export const MosaicLayer = L.GridLayer.extend({
  options: { maxZoom: MAX_ZOOM, className: "mosaic", updateWhenZooming: false, keepBuffer: 1 },

  /** `finer` takes the tiles from that many levels further in than the map is. */
  initialize(options) {
    L.setOptions(this, { ...options, tileSize: TILE_PX / 2 ** (options.finer ?? 0) });
    this.tiles = new Map();
    this.on("tileunload", ({ tile }) => {
      this.tiles.get(tile)?.abort.abort();
      this.tiles.delete(tile);
    });
  },

  /** `source` is {layer}, perhaps with the name of one `flight`, or nothing to show nothing. */
  show(source, sarWeight) {
    const { layer, flight } = (this.source = source) ?? {};
    const query = layer === "fused" ? `?sar_weight=${sarWeight}` : flight ? `?${new URLSearchParams({ flight })}` : "";
    if (layer === this.layer && query === this.query) return;
    Object.assign(this, { layer, query });
    this.refresh();
  },

  /** A `canvas` and its `bounds` for each tile as it is now, the coarsest first. `home` is the map's centre. */
  copyTiles(home) {
    const tiles = [...this.tiles.values()].sort((a, b) => parseInt(a.path) - parseInt(b.path));
    return tiles.map((tile) => {
      const canvas = make("canvas", { width: TILE_PX, height: TILE_PX });
      canvas.getContext("2d").drawImage(tile.canvas, 0, 0);
      return { canvas, bounds: tile.covers[1 + Math.round((home.lng - tile.covers[1].getWest()) / 360)] };
    });
  },

  /** Fetch every tile again, or those that touch any of `areas`, which are Leaflet bounds. */
  refresh(areas) {
    for (const tile of this.tiles.values()) {
      if (!areas || areas.some((area) => tile.covers.some((bounds) => bounds.intersects(area))))
        this.load(tile);
    }
  },

  createTile(coords, done) {
    const canvas = make("canvas", { width: TILE_PX, height: TILE_PX });
    const z = coords.z + (this.options.finer ?? 0);
    const corner = (step, turns) => {
      const { lat, lng } = L.CRS.EPSG3857.pointToLatLng(coords.add([step, step]).multiplyBy(TILE_PX), z);
      return [lat, lng + 360 * turns];
    };
    const covers = [-1, 0, 1].map((turns) => L.latLngBounds(corner(0, turns), corner(1, turns)));
    const tile = { canvas, path: `${z}/${coords.x}/${coords.y}`, covers, done, abort: new AbortController() };
    this.tiles.set(canvas, tile);
    this.load(tile);
    return canvas;
  },

  async load(tile) {
    tile.stale = true;
    if (tile.busy) return;
    tile.busy = true;
    while (tile.stale && !tile.abort.signal.aborted) {
      tile.stale = false;
      try {
        await this.paintTile(tile);
        tile.done?.(null, tile.canvas);
        tile.done = null;
      } catch {
        tile.stale = true;
      }
      await new Promise((resume) => setTimeout(resume, REST_MS));
    }
    tile.busy = false;
  },

  async paintTile({ canvas, path, abort: { signal } }) {
    const response = this.layer && (await fetch(`api/tiles/${this.layer}/${path}${this.query}`, { signal }));
    const picture = response?.status === 200 && (await createImageBitmap(await response.blob()));
    const context = canvas.getContext("2d");
    context.clearRect(0, 0, TILE_PX, TILE_PX);
    if (!picture) return;
    context.drawImage(picture, 0, 0);
    picture.close();
  },
});
