package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"ravencache/internal/version"
)

// manCommand writes one page for all commands, where cobra's generator would write twenty
// and link a Markdown renderer into the binary.
func manCommand() *cobra.Command {
	return &cobra.Command{
		Use: "man", Short: "Print the man page", Args: cobra.NoArgs, Example: "  ravencache man | man -l -",
		RunE: func(cmd *cobra.Command, _ []string) error {
			var page strings.Builder
			root := cmd.Root()
			fmt.Fprintf(&page, ".TH RAVENCACHE 1 \"\" \"ravencache %s\"\n.SH NAME\nravencache \\- %s\n", version.String(), roff(root.Short))
			fmt.Fprintf(&page, ".SH SYNOPSIS\n.B ravencache\nCOMMAND [flags]\n.SH DESCRIPTION\n%s\n.SH COMMANDS\n", roff(root.Long))
			describeCommands(&page, root)
			page.WriteString(manEnd)
			_, err := io.WriteString(cmd.OutOrStdout(), page.String())
			return err
		},
	}
}

const manEnd = `.SH ENVIRONMENT
Each key of the configuration has a variable: RAVENCACHE_CACHE_SIZE sets cache.size.
RAVENCACHE_CONFIG names the file, and RAVENCACHE_ADMIN_TOKEN gives the commands their token.
.SH FILES
.TP
/etc/ravencache/config.toml
The configuration of the packaged service.
.TP
/usr/share/doc/ravencache
The manual, and config.example.toml with every key and its default.
`

func describeCommands(page *strings.Builder, parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		fmt.Fprintf(page, ".SS %s\n%s\n", roff(cmd.UseLine()), roff(cmp.Or(cmd.Long, cmd.Short+".")))
		for _, block := range []string{cmd.NonInheritedFlags().FlagUsagesWrapped(100), cmd.Example} {
			if block != "" {
				fmt.Fprintf(page, ".PP\n.nf\n%s\n.fi\n", roff(strings.TrimRight(block, "\n")))
			}
		}
		if cmd.Name() != "completion" { // its own help explains each shell
			describeCommands(page, cmd)
		}
	}
}

// roff keeps text from being read as requests.
func roff(text string) string {
	return strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n.", "\n\\&.", "\n\n", "\n.PP\n").Replace(text)
}
