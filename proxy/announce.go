package proxy

import (
	"time"

	"ravencache/cluster"
)

// announceWait is how long a response waits for peers to have heard its news.
const announceWait = 250 * time.Millisecond

// tell sends a message to peers. It returns when they have it or after announceWait;
// the sending goes on.
func (n *node) tell(peers []*cluster.Peer, method string, message []byte) {
	told, pending := make(chan struct{}, len(peers)), 0
	for _, peer := range peers {
		if !peer.Avoided() && n.tasks.Go(func() {
			_, _ = peer.Ask(n.tasks.Context(), method, message)
			told <- struct{}{}
		}) {
			pending++
		}
	}
	timeout := time.After(announceWait)
	for range pending {
		select {
		case <-told:
		case <-timeout:
			return
		}
	}
}
