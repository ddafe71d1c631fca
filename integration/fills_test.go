package integration

import (
	"testing"

	bb "ravencache/internal/blackbox"
)

const defaultBlockSize = 1 << 20

// awaitFills waits until the node has stored or dropped all that it was fetching.
// A viewer has its bytes before that.
func awaitFills(t testing.TB, node *bb.Node) {
	t.Helper()
	bb.Eventually(t, node.Name+" to finish its fills", func() bool { return node.Status().Cache.InTransitBytes == 0 })
}
