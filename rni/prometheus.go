package rni

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"net/http"
	"net/url"
	"time"
)

// prometheusSource runs an instant query whose series are UEs.
type prometheusSource struct {
	client  *apiClient
	sampler sampler
	query   *url.URL
	ueLabel string
}

func newPrometheusSource(c Config, client *apiClient) *prometheusSource {
	query := httpURL(c.URL).JoinPath("api", "v1", "query")
	arguments := query.Query()
	arguments.Set("query", c.Query)
	query.RawQuery = arguments.Encode()
	return &prometheusSource{client: client, sampler: newSampler(c), query: query, ueLabel: c.UELabel}
}

func (s *prometheusSource) read(ctx context.Context, _ time.Time) (reading, error) {
	body, err := s.client.get(ctx, s.query)
	if hasStatus(err, http.StatusBadRequest) || hasStatus(err, http.StatusUnprocessableEntity) {
		return reading{}, fmt.Errorf("%w; check rni.query", err)
	}
	if err != nil {
		return reading{}, err
	}
	return parseVector(body, s.ueLabel, s.sampler)
}

type queryReply struct {
	Status string `json:"status"`
	Data   struct {
		ResultType string          `json:"resultType"`
		Result     json.RawMessage `json:"result"`
	} `json:"data"`
}

type series struct {
	Labels map[string]string `json:"metric"`
	Point  [2]scalar         `json:"value"` // time, value
}

func parseVector(body []byte, ueLabel string, s sampler) (reading, error) {
	var reply queryReply
	if !decodeObject(body, &reply) || reply.Status != "success" {
		return reading{}, nonsensef("the reply is not a successful Prometheus query; check rni.url")
	}
	if reply.Data.ResultType != "vector" {
		return reading{}, nonsensef("the result is not an instant vector; rni.query must give one value for each UE")
	}
	var r reading
	var members, unlabelled int
	err := eachRecord(reply.Data.Result, "the result", func(ue series) {
		members++
		if stamp := ue.Point[0].number(); stamp > r.stamp {
			r.stamp = stamp
		}
		switch {
		case ueLabel != "" && ue.Labels[ueLabel] == "":
			unlabelled++
		case ue.Point[1] == "NaN": // bytes divided by busy time, for an idle UE
		default:
			r.samples = append(r.samples, sample{ue.pseudonym(ueLabel, s), ue.Point[1].number() * s.kbpsPerUnit})
		}
	})
	if err == nil && unlabelled > 0 && unlabelled == members {
		return reading{}, nonsensef("no series has the label %q; check rni.ue_label", ueLabel)
	}
	return r, err
}

func (ue series) pseudonym(ueLabel string, s sampler) uint64 {
	if ueLabel != "" {
		return s.pseudonym(ue.Labels[ueLabel])
	}
	var sum uint64 // a sum, so that the order of the labels does not matter
	for name, value := range ue.Labels {
		sum += maphash.Comparable(s.key, [2]string{name, value})
	}
	return sum
}
