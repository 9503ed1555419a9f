package diameter

import "github.com/fiorix/go-diameter/v4/diam/avp"

const (
	vendor3GPP = 10415
	vendorETSI = 13019

	appRx    = 16777236
	appMB2   = 16777335
	appRelay = 0xffffffff

	cmdGCSAction       = 8388662
	cmdGCSNotification = 8388663
)

// attr names an AVP and holds the flags that it is sent with. A code alone does
// not name one: 458 is both Reservation-Priority and User-Equipment-Info.
//
//	bits 63..32  31..8   7..0
//	     vendor  code    flags
type attr uint64

func (a attr) vendor() uint32 { return uint32(a >> 32) }
func (a attr) code() uint32   { return uint32(a) >> 8 }
func (a attr) flags() byte    { return byte(a) }

const (
	ietf  attr = 0
	ietfM attr = avp.Mbit
	tgppV attr = vendor3GPP<<32 | avp.Vbit
	tgppM attr = tgppV | avp.Mbit
	etsiV attr = vendorETSI<<32 | avp.Vbit
)

// RFC 6733, RFC 7155 and RFC 8506.
const (
	framedIPAddress        = ietfM | 8<<8
	class                  = ietfM | 25<<8
	framedIPv6Prefix       = ietfM | 97<<8
	hostIPAddress          = ietfM | 257<<8
	authApplicationID      = ietfM | 258<<8
	vendorSpecificAppID    = ietfM | 260<<8
	sessionID              = ietfM | 263<<8
	originHost             = ietfM | 264<<8
	supportedVendorID      = ietfM | 265<<8
	vendorID               = ietfM | 266<<8
	resultCode             = ietfM | 268<<8
	productName            = ietf | 269<<8
	disconnectCause        = ietfM | 273<<8
	authRequestType        = ietfM | 274<<8
	authSessionState       = ietfM | 277<<8
	originStateID          = ietfM | 278<<8
	errorMessage           = ietf | 281<<8
	routeRecord            = ietfM | 282<<8
	destinationRealm       = ietfM | 283<<8
	proxyInfo              = ietfM | 284<<8
	destinationHost        = ietfM | 293<<8
	terminationCause       = ietfM | 295<<8
	originRealm            = ietfM | 296<<8
	experimentalResult     = ietfM | 297<<8
	experimentalResultCode = ietfM | 298<<8
	subscriptionID         = ietfM | 443<<8
	subscriptionIDData     = ietfM | 444<<8
	subscriptionIDType     = ietfM | 450<<8
)

// TS 29.214 5.3 and 5.4.
const (
	reservationPriority       = etsiV | 458<<8
	afApplicationIdentifier   = tgppM | 504<<8
	flowDescription           = tgppM | 507<<8
	flowNumber                = tgppM | 509<<8
	flowStatus                = tgppM | 511<<8
	flowUsage                 = tgppM | 512<<8
	specificAction            = tgppM | 513<<8
	maxRequestedBandwidthDL   = tgppM | 515<<8
	maxRequestedBandwidthUL   = tgppM | 516<<8
	mediaComponentDescription = tgppM | 517<<8
	mediaComponentNumber      = tgppM | 518<<8
	mediaSubComponent         = tgppM | 519<<8
	mediaType                 = tgppM | 520<<8
	rrBandwidth               = tgppM | 521<<8
	rsBandwidth               = tgppM | 522<<8
	rxRequestType             = tgppV | 533<<8
	retryInterval             = tgppV | 541<<8
	mcpttIdentifier           = tgppV | 547<<8
	supportedFeatures         = tgppV | 628<<8
	featureListID             = tgppV | 629<<8
	featureList               = tgppV | 630<<8
	ipCANType                 = tgppM | 1027<<8
	ratType                   = tgppV | 1032<<8
	preemptionCapability      = tgppV | 1047<<8
	preemptionVulnerability   = tgppV | 1048<<8
)

// TS 29.468 6.4 and 6.5.
const (
	tmgi                        = tgppM | 900<<8
	mbmsStartStopIndication     = tgppM | 902<<8
	mbmsFlowIdentifier          = tgppM | 920<<8
	restartCounter              = tgppV | 932<<8
	qosInformation              = tgppM | 1016<<8
	guaranteedBitrateDL         = tgppM | 1025<<8
	qosClassIdentifier          = tgppM | 1028<<8
	allocationRetentionPriority = tgppV | 1034<<8
	priorityLevel               = tgppV | 1046<<8
	mbmsBearerEvent             = tgppM | 3502<<8
	mbmsBearerEventNotification = tgppM | 3503<<8
	mbmsBearerRequest           = tgppM | 3504<<8
	mbmsBearerResponse          = tgppM | 3505<<8
	mbmsBearerResult            = tgppM | 3506<<8
	tmgiExpiry                  = tgppM | 3515<<8
)
