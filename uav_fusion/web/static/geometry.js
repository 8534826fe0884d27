// Shapes on the Web Mercator plane, in Leaflet's pixels at zoom 0. A box is [left, top, right, bottom].

let homeLongitude = 0;

/** Longitudes are kept within half a turn of this, so that a map across the antimeridian is in one piece. */
export function setHome(longitude) {
  homeLongitude = longitude;
}

export const latLng = ([lon, lat]) => L.latLng(lat, lon - 360 * Math.round((lon - homeLongitude) / 360));
export const latLngBounds = ([west, south, east, north]) =>
  L.latLngBounds(latLng([west, south]), latLng([east, north]));
export function lonLat(latlng) {
  const { lat, lng: lon } = latlng.wrap();
  return { lon, lat };
}
export const project = (latlng) => L.CRS.EPSG3857.latLngToPoint(latlng, 0);
export const unproject = (x, y) => L.CRS.EPSG3857.pointToLatLng(L.point(x, y), 0);

export const touches = (a, b) => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];
export const grown = (box, by) => [box[0] - by, box[1] - by, box[2] + by, box[3] + by];
export const joined = (a, b) =>
  a ? [Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.max(a[2], b[2]), Math.max(a[3], b[3])] : b;

/** A GeoJSON geometry as `paths` of x, y, x, y…, with their `box`. */
export function shapeOf({ type, coordinates }) {
  const depth = { LineString: 0, MultiLineString: 1, Polygon: 1, MultiPolygon: 2 }[type];
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  const paths = [coordinates].flat(depth).map((points) => {
    const path = [];
    for (const point of points) {
      const { x, y } = project(latLng(point));
      path.push(x, y);
      box[0] = Math.min(box[0], x);
      box[1] = Math.min(box[1], y);
      box[2] = Math.max(box[2], x);
      box[3] = Math.max(box[3], y);
    }
    return path;
  });
  return { paths, box, filled: type.endsWith("Polygon") };
}

/** From a point to a shape; 0 inside a filled one. */
export function distance({ paths, filled }, point) {
  let least = Infinity;
  let inside = false;
  for (const path of paths) {
    for (let i = 2; i < path.length; i += 2) {
      const [a, b] = [L.point(path[i - 2], path[i - 1]), L.point(path[i], path[i + 1])];
      least = Math.min(least, L.LineUtil.pointToSegmentDistance(point, a, b));
      const straddles = a.y > point.y !== b.y > point.y;
      if (straddles && point.x < a.x + ((point.y - a.y) * (b.x - a.x)) / (b.y - a.y)) inside = !inside;
    }
  }
  return filled && inside ? 0 : least;
}

/** The middle of an area, or a point half-way along a line. */
export function middle({ paths: [path], box, filled }) {
  if (filled) return unproject((box[0] + box[2]) / 2, (box[1] + box[3]) / 2);
  const i = 2 * Math.floor(path.length / 4);
  return unproject((path[i - 2] + path[i]) / 2, (path[i - 1] + path[i + 1]) / 2);
}
