package spread

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"ravencache/cluster"
	"ravencache/internal/purge"
)

const (
	// saveWait is how long a node waits for its disk before it says that a purge is not saved.
	saveWait    = 2 * time.Second
	callsAtOnce = 128
)

// Outcome names nodes, each list in order.
type Outcome struct {
	Done    []string // this node first
	Unsaved []string // those of Done that have not saved it yet, and would lose it in a restart
	Pending []string // every other node that is known
	IDs     []uint64 // of a purge's orders
}

// receipt is what a node says of the purges that it has been given.
type receipt struct {
	Saved bool `json:"saved"`
}

// Purge applies orders here and on every peer that answers. The others get them later.
func (x *Exchange) Purge(ctx context.Context, orders ...purge.Order) Outcome {
	for i := range orders {
		orders[i].ID, orders[i].Issued = rand.Uint64()|1, time.Now()
	}
	x.purges.Issue(orders...)
	x.o.Purged()
	var own receipt
	var saving sync.WaitGroup
	saving.Go(func() { own = x.receipt(ctx) })
	outcome := x.tellAll(ctx, (*link).deliverPurges)
	for _, o := range orders {
		outcome.IDs = append(outcome.IDs, o.ID)
	}
	if saving.Wait(); !own.Saved {
		outcome.Unsaved = slices.Insert(outcome.Unsaved, 0, x.o.Name)
	}
	return outcome
}

// tellAll calls every live peer, avoided or not.
func (x *Exchange) tellAll(ctx context.Context, tell func(*link, context.Context) (receipt, error)) Outcome {
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	peers := x.cluster.Peers()
	receipts := make([]*receipt, len(peers))
	var calls errgroup.Group
	calls.SetLimit(callsAtOnce)
	for i, p := range peers {
		calls.Go(func() error {
			if r, err := tell(x.linkTo(p), ctx); err == nil {
				receipts[i] = &r
			}
			return nil
		})
	}
	_ = calls.Wait()
	outcome := Outcome{Done: []string{x.o.Name}, Pending: []string{}}
	for i, p := range peers {
		if receipts[i] == nil {
			outcome.Pending = append(outcome.Pending, p.Name)
			continue
		}
		if outcome.Done = append(outcome.Done, p.Name); !receipts[i].Saved {
			outcome.Unsaved = append(outcome.Unsaved, p.Name)
		}
	}
	outcome.Pending = append(outcome.Pending, x.knownApartFrom(peers)...)
	for _, n := range x.cluster.Namesakes() {
		outcome.Pending = append(outcome.Pending, fmt.Sprintf("%s at %s", n.Name, n.Address))
	}
	slices.Sort(outcome.Pending)
	return outcome
}

func (l *link) deliverPurges(ctx context.Context) (r receipt, err error) {
	if err := l.exchangePurges(ctx, l.purges.Deliver); err != nil || l.isReleased.Load() {
		return receipt{Saved: true}, err // the first release saves before it answers
	}
	answer, err := l.peer.Ask(ctx, methodReceipt, nil)
	if err == nil {
		err = json.Unmarshal(answer, &r)
	}
	return r, err
}

func (x *Exchange) receipt(ctx context.Context) receipt {
	ctx, cancel := context.WithTimeout(ctx, saveWait)
	defer cancel()
	err := x.purges.AwaitSaved(ctx)
	if err != nil {
		x.o.Log.Error("a purge holds for now, but is not yet saved for the next start", zap.Error(err))
	}
	return receipt{Saved: err == nil}
}

func (x *Exchange) serveReceipt(ctx context.Context, call *cluster.Call) error {
	call.KeepAlive() // for saveWait at most
	return sendJSON(call, x.receipt(ctx))
}

func sendJSON[Answer any](call *cluster.Call, answer Answer) error {
	data, err := json.Marshal(answer)
	if err != nil {
		return err
	}
	return call.Message(data)
}
