package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"ravencache/raven"
	"ravencache/sim"
)

// bench makes traces and replays them, each once. Its first error sticks.
type bench struct {
	tools, dir  string
	visits      int // in each of the shorter traces
	traces      map[string]*trace
	results     map[replay]sim.Result
	regressions []error
	err         error
}

func newBench(tools, dir string, visits int) *bench {
	return &bench{tools: tools, dir: dir, visits: visits, traces: map[string]*trace{}, results: map[replay]sim.Result{}}
}

// realDemand names the trace from mkviews, which suggests no cache size itself.
const (
	realDemand         = "mkviews"
	realDemandCapacity = 4_000_000_000
)

// trace is a file from mktrace or mkviews, with what the yardstick's caches achieve on it.
type trace struct {
	path                                  string
	Capacity                              int64
	Isolated, Pooled, LFU, S3FIFO, Belady reference
}

type reference struct {
	OriginByteRatio float64 `json:"origin_byte_ratio"`
}

// bestGeneral returns the best of the policies that know nothing of video or of the future.
func (t *trace) bestGeneral() (name string, originByteRatio float64) {
	switch least := min(t.Pooled.OriginByteRatio, t.LFU.OriginByteRatio, t.S3FIFO.OriginByteRatio); least {
	case t.Pooled.OriginByteRatio:
		return "LRU", least
	case t.LFU.OriginByteRatio:
		return "LFU", least
	default:
		return "S3-FIFO", least
	}
}

// setup is how a replay departs from the defaults.
type setup struct {
	policy                          raven.Policy
	cores                           float64
	noRadio, noPosition, noReplicas bool
	noLadders                       bool   // every URL is a plain object
	peerCost                        string // empty for the default
	opening                         sim.Opening
}

type replay struct {
	trace string // mktrace's arguments, or realDemand
	setup
}

func (b *bench) trace(ctx context.Context, args string) *trace {
	t := b.traces[args]
	if t == nil {
		t = &trace{path: filepath.Join(b.dir, strings.ReplaceAll(args, " ", "")+".csv")}
		if b.traces[args] = t; b.err == nil {
			b.err = b.generate(ctx, t, args)
		}
	}
	return t
}

func (b *bench) tool(ctx context.Context, name string, args ...string) (stdout, stderr []byte, err error) {
	var messages bytes.Buffer
	cmd := exec.CommandContext(ctx, filepath.Join(b.tools, name), args...)
	cmd.Stderr = &messages
	if stdout, err = cmd.Output(); err != nil {
		return nil, nil, fmt.Errorf("%s: %w %s", name, err, &messages)
	}
	return stdout, messages.Bytes(), nil
}

// requests returns a trace's rows, and the cache size that goes with them.
func (b *bench) requests(ctx context.Context, args string) (rows []byte, capacity int64, err error) {
	if args == realDemand {
		rows, _, err = b.tool(ctx, realDemand)
		return rows, realDemandCapacity, err
	}
	rows, messages, err := b.tool(ctx, "mktrace", strings.Fields(args)...)
	if err != nil {
		return nil, 0, err
	}
	if capacity, err = strconv.ParseInt(string(bytes.TrimSpace(messages)), 10, 64); err != nil {
		return nil, 0, fmt.Errorf("mktrace's cache size: %w", err)
	}
	return rows, capacity, nil
}

func (b *bench) generate(ctx context.Context, t *trace, args string) error {
	if kept, err := os.ReadFile(t.path + ".json"); err == nil && json.Unmarshal(kept, t) == nil {
		return nil
	}
	rows, capacity, err := b.requests(ctx, args)
	if err != nil {
		return err
	}
	t.Capacity = capacity
	if err := os.WriteFile(t.path, rows, 0o600); err != nil {
		return err
	}
	references, _, err := b.tool(ctx, "yardstick", t.path, strconv.FormatInt(capacity, 10))
	if err != nil {
		return err
	}
	if err := json.Unmarshal(references, t); err != nil {
		return err
	}
	kept, err := json.Marshal(t)
	if err != nil {
		return err
	}
	return os.WriteFile(t.path+".json", kept, 0o600)
}

func (b *bench) result(ctx context.Context, args string, s setup) sim.Result {
	t, key := b.trace(ctx, args), replay{args, s}
	if _, done := b.results[key]; !done && b.err == nil {
		b.results[key], b.err = t.replay(ctx, s)
		fmt.Fprintf(os.Stderr, "%s %+v: %.4f\n", args, s, b.results[key].OriginByteRatio/t.Pooled.OriginByteRatio)
	}
	return b.results[key]
}

// multiple returns origin bytes as a multiple of the pooled LRU's.
func (b *bench) multiple(ctx context.Context, args string, s setup) float64 {
	return b.result(ctx, args, s).OriginByteRatio / b.trace(ctx, args).Pooled.OriginByteRatio
}

// within formats a multiple, and records a regression if it is out of range.
func (b *bench) within(ctx context.Context, args string, s setup, least, most float64) string {
	m := b.multiple(ctx, args, s)
	if m < least || m > most {
		b.regressions = append(b.regressions, fmt.Errorf("%s %+v: %.3f is not from %.2f to %.2f", args, s, m, least, most))
	}
	return figure(m)
}

func (t *trace) replay(ctx context.Context, s setup) (sim.Result, error) {
	o := sim.Options{Cache: raven.DefaultOptions(), CPUBudget: s.cores, NoRadio: s.noRadio}
	o.Cache.Capacity, o.Cache.NoPosition = t.Capacity, s.noPosition
	if s.policy != "" {
		o.Cache.Policy = s.policy
	}
	if s.noReplicas {
		o.Cache.ReplicaShare = 0
	}
	if s.peerCost != "" {
		price, err := strconv.ParseFloat(s.peerCost, 64)
		if err != nil {
			return sim.Result{}, err
		}
		o.Cache.PeerCost = price
	}
	if s.opening.Span > 0 {
		o.Opening = &s.opening
	}
	f, err := os.Open(t.path)
	if err != nil {
		return sim.Result{}, err
	}
	defer func() { _ = f.Close() }()
	if !s.noLadders {
		return sim.Run(ctx, f, o)
	}
	log, err := plainLog(f)
	if err != nil {
		return sim.Result{}, err
	}
	return sim.Run(ctx, log, o)
}
