package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// show prints an answer as JSON or as aligned text.
func show[Answer any](w io.Writer, answer Answer, err error, asJSON bool, text func(io.Writer, Answer)) error {
	if err != nil {
		return err
	}
	if asJSON {
		return printJSON(w, answer)
	}
	table := tabwriter.NewWriter(w, 0, 4, 2, ' ', 0)
	text(table, answer)
	return table.Flush()
}

// printable keeps a name that came from a manifest from steering the terminal.
func printable(text string) string {
	quoted := strconv.QuoteToGraphic(text)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

func printJSON[Value any](w io.Writer, value Value) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// progressOn shows a bar on a terminal, and a line for each quarter elsewhere.
func progressOn(w io.Writer, what string) func(done, total int64) {
	var bar *progressbar.ProgressBar
	quarters := int64(0)
	f, isFile := w.(*os.File)
	onTerminal := isFile && term.IsTerminal(int(f.Fd()))
	return func(done, total int64) {
		switch {
		case total <= 0:
		case onTerminal:
			if bar == nil {
				bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(what),
					progressbar.OptionShowCount(), progressbar.OptionClearOnFinish(), progressbar.OptionThrottle(100*time.Millisecond))
			}
			_ = bar.Set64(done)
		case 4*done/total > quarters:
			quarters = 4 * done / total
			fmt.Fprintf(w, "%s: %d%%\n", what, 100*done/total)
		}
	}
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprint(n, " ", noun, "s")
}

func names(nodes []string) string { return printable(strings.Join(nodes, ", ")) }
