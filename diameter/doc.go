// Package diameter sets the priority of bearers: unicast ones through a PCRF
// over Rx (TS 29.214), and MBMS ones through a BM-SC over MB2-C (TS 29.468).
//
// A client keeps a link to each of its peers for as long as it lives. Its calls
// block until answered, and may be made from any number of goroutines. A call
// that fails says what is known of the outcome:
//
//   - [*ResultError]: the server refused.
//   - [ErrDown]: there was no link, and nothing was done.
//   - [ErrTimeout]: the request was sent and may have been carried out.
//
// Any other error means that the request is invalid, and was not sent.
package diameter
