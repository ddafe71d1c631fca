package peerproto

import "ravencache/internal/wire"

// WarmRequest has a node get an object as if for a viewer of its own, so that it
// comes to lie there.
type WarmRequest struct {
	Request *Request
	Range   string // like "0-999"; empty for the whole object
}

// Encode writes the message.
func (q WarmRequest) Encode() []byte {
	var w wire.Writer
	w.String(string(q.Request.Encode()))
	w.String(q.Range)
	return w
}

// DecodeWarmRequest reads what Encode wrote.
func DecodeWarmRequest(data []byte) (q WarmRequest, err error) {
	r := wire.NewReader(data)
	request, byteRange := r.Text(), r.Text()
	if r.Err() != nil {
		return q, r.Err()
	}
	q.Range = byteRange
	q.Request, err = DecodeRequest([]byte(request))
	return q, err
}

// WarmResponse answers a WarmRequest.
type WarmResponse struct {
	Fetched int64  // the bytes that the origin sent
	Problem string // empty if the object is in the cluster
}

// Encode writes the message.
func (a WarmResponse) Encode() []byte {
	var w wire.Writer
	w.Int(a.Fetched)
	w.String(a.Problem)
	return w
}

// DecodeWarmResponse reads what Encode wrote.
func DecodeWarmResponse(data []byte) (WarmResponse, error) {
	r := wire.NewReader(data)
	return WarmResponse{Fetched: max(r.Int(), 0), Problem: r.Text()}, r.Err()
}
