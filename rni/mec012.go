package rni

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// mec012Source polls the layer 2 measurements of ETSI GS MEC 012. It sends no
// filter, because servers refuse or mishandle them, and selects cells itself.
type mec012Source struct {
	client  *apiClient
	sampler sampler
	base    *url.URL // nil until discovered

	mp1Root     *url.URL // nil without discovery
	discoveries int
}

func newMEC012Source(c Config, client *apiClient) *mec012Source {
	s := &mec012Source{client: client, sampler: newSampler(c)}
	if c.Discover {
		s.mp1Root = httpURL(c.URL)
	} else {
		s.base = httpURL(c.URL)
	}
	return s
}

func (s *mec012Source) read(ctx context.Context, _ time.Time) (reading, error) {
	if s.base == nil {
		if err := s.discover(ctx); err != nil {
			return reading{}, fmt.Errorf("service discovery: %w", err)
		}
	}
	r, err := s.measure(ctx)
	if err != nil && s.mp1Root != nil {
		s.base = nil // the service may have moved
	}
	return r, err
}

func (s *mec012Source) measure(ctx context.Context) (reading, error) {
	body, err := s.client.get(ctx, s.base.JoinPath("queries", "layer2_meas"))
	if err != nil {
		return reading{}, err
	}
	return parseLayer2(body, s.sampler)
}

// discover asks the registry of ETSI GS MEC 011. Each call takes the next
// endpoint in turn, so that a dead one does not hide the others.
func (s *mec012Source) discover(ctx context.Context) error {
	body, err := s.client.get(ctx, s.mp1Root.JoinPath("mec_service_mgmt", "v1", "services"))
	if err != nil {
		return err
	}
	bases, err := parseServices(body)
	if err != nil {
		return err
	}
	if len(bases) == 0 {
		return errors.New("the registry lists no active RNI service with an http or https URI")
	}
	if s.mp1Root.Scheme == "https" {
		bases = slices.DeleteFunc(bases, func(u *url.URL) bool { return u.Scheme != "https" })
		if len(bases) == 0 {
			return errors.New("the registry uses https but its RNI service does not; to accept that, set rni.url to the service itself")
		}
	}
	s.base = bases[s.discoveries%len(bases)]
	s.discoveries++
	return nil
}

type serviceInfo struct {
	State       string `json:"state"`
	SerCategory struct {
		Name string `json:"name"`
	} `json:"serCategory"`
	TransportInfo struct {
		Endpoint struct {
			URIs json.RawMessage `json:"uris"`
		} `json:"endpoint"`
	} `json:"transportInfo"`
}

const (
	maxEndpoints     = 64
	maxEndpointBytes = 64 << 10 // one service's list of URIs
)

func parseServices(body []byte) ([]*url.URL, error) {
	if !json.Valid(body) {
		return nil, nonsensef("the service list is not JSON")
	}
	var bases []*url.URL
	err := eachRecord(body, "the service list", func(service serviceInfo) {
		active := service.State == "" || strings.EqualFold(service.State, "ACTIVE")
		list := service.TransportInfo.Endpoint.URIs
		if !active || !strings.EqualFold(service.SerCategory.Name, "RNI") || len(list) > maxEndpointBytes {
			return
		}
		uris := make([]scalar, 1)
		if json.Unmarshal(list, &uris) != nil && json.Unmarshal(list, &uris[0]) != nil {
			return
		}
		for _, uri := range uris {
			if base := httpURL(string(uri)); base != nil && len(bases) < maxEndpoints {
				bases = append(bases, base)
			}
		}
	})
	return bases, err
}

type l2Meas struct {
	TimeStamp *struct {
		Seconds     scalar `json:"seconds"`
		NanoSeconds scalar `json:"nanoSeconds"`
	} `json:"timeStamp"`
	CellInfo   json.RawMessage `json:"cellInfo"`
	CellUEInfo json.RawMessage `json:"cellUEInfo"`
}

type associateID struct {
	Value scalar `json:"value"`
}

type cellUEInfo struct {
	ECGI struct {
		CellID scalar `json:"cellId"`
	} `json:"ecgi"`
	AssociateID  associateID `json:"associateId"`
	AssociatedID associateID `json:"associatedId"` // Simu5G's spelling
	// Internet video rides the bearer without a guaranteed bit rate.
	Throughput scalar `json:"dl_nongbr_throughput_ue"`
}

func parseLayer2(body []byte, s sampler) (reading, error) {
	var reply l2Meas
	if !decodeObject(body, &reply) {
		return reading{}, nonsensef("the reply is not a JSON object")
	}
	// Every member is optional, so {} is a quiet cell; other members alone are another API.
	if reply.TimeStamp == nil && reply.CellInfo == nil && reply.CellUEInfo == nil && bytes.ContainsRune(body, ':') {
		return reading{}, nonsensef("the reply has no timeStamp, cellInfo or cellUEInfo; check rni.url")
	}
	var r reading
	if t := reply.TimeStamp; t != nil {
		if stamp := t.Seconds.number() + cmp.Or(t.NanoSeconds, "0").number()/1e9; !math.IsNaN(stamp) {
			r.stamp = stamp
		}
	}
	position := 0
	err := eachRecord(reply.CellUEInfo, "cellUEInfo", func(ue cellUEInfo) {
		position++
		if ue.Throughput == "" || !s.wantsCell(string(ue.ECGI.CellID)) {
			return
		}
		identifier := string(cmp.Or(ue.AssociateID.Value, ue.AssociatedID.Value))
		if identifier == "" {
			identifier = "#" + strconv.Itoa(position)
		}
		r.samples = append(r.samples, sample{s.pseudonym(identifier), ue.Throughput.number() * s.kbpsPerUnit})
	})
	return r, err
}
