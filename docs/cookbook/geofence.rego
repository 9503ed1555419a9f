package mayday.site

import data.mayday.geo

deny contains {"code": "outside_district", "message": "You are outside the district."} if {
	input.action == "imminent_peril_call"
	input.user.location.age < 300
	not geo.inside(input.user.location, data.district)
}

record if {
	input.action == "emergency_call"
	geo.distance(input.user.location, data.refinery) < 500
}
