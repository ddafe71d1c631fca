// Package integration tests the built binary from outside.
package integration

import (
	"os"
	"testing"

	"ravencache/internal/blackbox"
)

func TestMain(m *testing.M) { os.Exit(blackbox.Main(m)) }
