package disk

import (
	"context"
	"iter"
	"os"
)

// List yields the names in a directory, or those that can be read before ctx ends.
// It waits out a stall.
func List(ctx context.Context, l *Lane, path string) iter.Seq[string] {
	return func(yield func(string) bool) {
		var dir *os.File
		err := l.Watch(func() (err error) {
			dir, err = os.Open(path)
			return err
		})
		defer dir.Close()
		for err == nil && ctx.Err() == nil {
			var names []string
			err = l.Watch(func() (err error) {
				names, err = dir.Readdirnames(256)
				return err
			})
			for _, name := range names {
				if !yield(name) {
					return
				}
			}
		}
	}
}
