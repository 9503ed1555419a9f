# METADATA
# title: Distances and areas
# description: >-
#   Helpers for site rules. A point is an object with latitude and longitude, as
#   input.user.location is. They are plain Rego, so that OPA's own tools run them too.
package mayday.geo

# METADATA
# description: Metres between two points, on a sphere of the Earth's mean radius.
distance(from, to) := round((2 * 6371008.8) * _arcsine(_root(min([1, haversine])))) if {
	a := _point(from)
	b := _point(to)
	turn := abs(a[0] - b[0])
	north := _sine((a[1] - b[1]) / 2)
	east := _sine(min([turn, 360 - turn]) / 2)
	haversine := (north * north) + ((_sine(90 - abs(a[1])) * _sine(90 - abs(b[1]))) * (east * east))
}

# METADATA
# description: >-
#   Whether a point is in an area: a list of [longitude, latitude] corners, or a GeoJSON
#   Polygon, MultiPolygon, Feature or FeatureCollection.
inside(point, area) := count(holding) > 0 if { # regal ignore:boolean-assignment
	at := _point(point)
	polygons := _polygons(area)
	holding := [1 |
		some rings in polygons
		crossings := [1 |
			some ring in rings
			some i, corner in _ring(ring)
			_crosses(at, corner, ring[(i + 1) % count(ring)])
		]
		count(crossings) % 2 == 1
	]
}

# Whether a line due east from the point crosses the edge from a to b.
_crosses([x, y], a, b) if {
	a_above := a[1] > y
	b_above := b[1] > y
	a_above != b_above
	x < a[0] + (((y - a[1]) * (b[0] - a[0])) / (b[1] - a[1]))
}

_polygons(area) := [polygon | some feature in area.features; some polygon in _shape(feature.geometry)] if {
	area.type == "FeatureCollection"
} else := _shape(area.geometry) if {
	area.type == "Feature"
} else := _shape(area)

_shape(shape) := [[shape]] if {
	is_array(shape)
} else := [shape.coordinates] if {
	shape.type == "Polygon"
} else := shape.coordinates if {
	shape.type == "MultiPolygon"
} else := _fail("geo.inside wants a list of corners, or a GeoJSON Polygon or MultiPolygon")

_ring(ring) := ring if {
	count(ring) >= 3
	every corner in ring {
		_on_earth(corner[0], corner[1])
	}
} else := _fail("geo.inside wants three corners or more, each [longitude, latitude]")

_point(point) := [point.longitude, point.latitude] if {
	_on_earth(point.longitude, point.latitude)
} else := _fail("geo wants a point with the numbers latitude and longitude")

# Only a number sorts between two numbers.
_on_earth(longitude, latitude) if {
	longitude >= -180
	longitude <= 180
	latitude >= -90
	latitude <= 90
}

# Rego cannot raise an error, but a failed conversion does, and quotes the text. Were the
# helper only undefined, `not geo.inside(…)` would hold, and refuse someone in silence.
_fail(reason) := json.unmarshal(json.marshal(to_number(reason)))

# Taylor's series, for -90 to 90 degrees.
_sine(degrees) := x * (1 - ((s / 6) * (1 - ((s / 20) * (1 - ((s / 42) * rest)))))) if {
	x := degrees * 0.017453292519943295
	s := x * x
	rest := 1 - ((s / 72) * (1 - ((s / 110) * (1 - ((s / 156) * (1 - (s / 210)))))))
}

# The series converges slowly near 1, so a large angle is found from half its complement.
_arcsine(x) := _arcsine_series(x) if {
	x <= 0.5
} else := 1.5707963267948966 - (2 * _arcsine_series(_root((1 - x) / 2)))

_arcsine_series(x) := x * (1 + (s * ((1 / 6) + (s * (0.075 + (s * ((5 / 112) + (s * middle)))))))) if {
	s := x * x
	last := 0.01396484375 + (s * (0.0115518009 + (s * (0.0097616095 + (s * 0.0107)))))
	middle := 0.030381944444 + (s * (0.022372159091 + (s * (0.017352764423 + (s * last)))))
}

# Newton's method, for 0 to 1, from a guess that has the right number of digits.
_root(x) := 0 if {
	x < 1e-16
} else := _nearer(x, _nearer(x, _nearer(x, _nearer(x, guess)))) if {
	guess := [
		1.8e-8, 5.6e-8, 1.8e-7, 5.6e-7, 1.8e-6, 5.6e-6, 1.8e-5, 5.6e-5,
		1.8e-4, 5.6e-4, 1.8e-3, 5.6e-3, 0.018, 0.056, 0.18, 0.56, 1,
	][count(format_int(x * 1e16, 10)) - 1]
}

_nearer(x, guess) := (guess + (x / guess)) / 2
