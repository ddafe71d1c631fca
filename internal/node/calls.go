package node

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"ravencache/cluster"
)

const (
	callTimeout = 5 * time.Second
	callsAtOnce = 32
)

var errAvoided = errors.New("the peer is avoided")

// answerJSON serves an operator's question, which is rare enough for JSON.
func answerJSON[Question, Answer any](answer func(Question) (Answer, error)) cluster.Handler {
	return func(_ context.Context, call *cluster.Call) error {
		call.KeepAlive()
		var question Question
		if err := json.Unmarshal(call.Request, &question); err != nil {
			return err
		}
		result, err := answer(question)
		if err != nil {
			return err
		}
		data, err := json.Marshal(result)
		if err != nil {
			return err
		}
		return call.Message(data)
	}
}

func askJSON[Answer, Question any](ctx context.Context, p *cluster.Peer, method string, question Question) (answer Answer, err error) {
	if p.Avoided() {
		return answer, errAvoided
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	data, err := json.Marshal(question)
	if err == nil {
		data, err = p.Ask(ctx, method, data)
	}
	if err == nil {
		err = json.Unmarshal(data, &answer)
	}
	return answer, err
}

// askAll returns the answers by peer, with nil for each that gave none.
func askAll[Answer, Question any](ctx context.Context, peers []*cluster.Peer, method string, question Question) []*Answer {
	answers := make([]*Answer, len(peers))
	var calls errgroup.Group
	calls.SetLimit(callsAtOnce)
	for i, p := range peers {
		calls.Go(func() error {
			if answer, err := askJSON[Answer](ctx, p, method, question); err == nil {
				answers[i] = &answer
			}
			return nil
		})
	}
	_ = calls.Wait()
	return answers
}
