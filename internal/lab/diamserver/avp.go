package diamserver

import (
	"encoding/binary"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// The vendors whose AVPs the stand-ins use.
const (
	TGPP = 10415
	ETSI = 13019
)

// AVPs is one level of a message.
type AVPs []*diam.AVP

// All is each AVP with this code and vendor.
func (s AVPs) All(code, vendor uint32) AVPs {
	var found AVPs
	for _, a := range s {
		if a.Code == code && a.VendorID == vendor {
			found = append(found, a)
		}
	}
	return found
}

// Text is the data of the first such AVP, or "".
func (s AVPs) Text(code, vendor uint32) string {
	for _, a := range s {
		if a.Code == code && a.VendorID == vendor {
			return string(a.Data.Serialize())
		}
	}
	return ""
}

// Number is the value of the first such AVP, or -1.
func (s AVPs) Number(code, vendor uint32) int {
	if data := s.Text(code, vendor); len(data) == 4 {
		return int(binary.BigEndian.Uint32([]byte(data)))
	}
	return -1
}

// Groups is the members of each such AVP.
func (s AVPs) Groups(code, vendor uint32) []AVPs {
	var groups []AVPs
	for _, a := range s.All(code, vendor) {
		if g, ok := a.Data.(*diam.GroupedAVP); ok {
			groups = append(groups, g.AVP)
		} else if g, err := diam.DecodeGrouped(a.Data.Serialize(), 0, dict.Default); err == nil {
			groups = append(groups, g.AVP) // The stock dictionary lacks MB2-C.
		}
	}
	return groups
}

// Group is the members of the first such AVP, or nil.
func (s AVPs) Group(code, vendor uint32) AVPs {
	for _, g := range s.Groups(code, vendor) {
		return g
	}
	return nil
}

// Number makes a 32-bit AVP.
func Number(code, vendor, v uint32) *diam.AVP {
	return diam.NewAVP(code, avp.Mbit, vendor, datatype.Unsigned32(v))
}

// Text makes an AVP of octets.
func Text(code, vendor uint32, v string) *diam.AVP {
	return diam.NewAVP(code, avp.Mbit, vendor, datatype.OctetString(v))
}

// Group makes a grouped AVP.
func Group(code, vendor uint32, members ...*diam.AVP) *diam.AVP {
	return diam.NewAVP(code, avp.Mbit, vendor, &diam.GroupedAVP{AVP: members})
}

// Result makes a Result-Code or, for a code that TS 29.214 defines, an Experimental-Result.
func Result(code uint32) *diam.AVP {
	if code == 4261 || code >= 5061 && code <= 5068 {
		return Group(avp.ExperimentalResult, 0, Number(avp.VendorID, 0, TGPP), Number(avp.ExperimentalResultCode, 0, code))
	}
	return Number(avp.ResultCode, 0, code)
}
