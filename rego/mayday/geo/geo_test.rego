package mayday.geo_test

import data.mayday.geo

at(latitude, longitude) := {"latitude": latitude, "longitude": longitude}

square := [[0, 0], [4, 0], [4, 4], [0, 4]]

holed := {"type": "Polygon", "coordinates": [square, [[1, 1], [2, 1], [2, 2], [1, 2], [1, 1]]]}

test_distance if {
	geo.distance(at(10, 20), at(10, 20)) == 0
	geo.distance(at(0, 0), at(1, 0)) == 111195
	geo.distance(at(0, 179.5), at(0, -179.5)) == 111195
	geo.distance(at(90, 0), at(-90, 0)) == 20015114
}

test_inside if {
	geo.inside(at(3, 1), square) == true
	geo.inside(at(3, 5), square) == false
	geo.inside(at(3, 3), holed) == true
	geo.inside(at(1.5, 1.5), holed) == false
}

test_inside_takes_geojson if {
	feature := {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[square], [square]]}}
	geo.inside(at(3, 1), feature) == true
	geo.inside(at(3, 1), {"type": "FeatureCollection", "features": [feature]}) == true
}

# The conversion that would fail the rule is replaced here, to see that it is reached.
test_a_malformed_point_or_area_fails if {
	geo.distance({"lat": 1}, at(0, 0)) == 0 with to_number as [0, 0]
	geo.inside(at(3, 1), {"type": "Point"}) with to_number as [[square]]
	geo.inside(at(3, 1), [[0, 0], [1, 1]]) with to_number as square
}
