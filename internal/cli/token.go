package cli

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"ravencache/internal/access"
	"ravencache/internal/config"
	"ravencache/internal/site"
	"ravencache/internal/stats"
)

type tokenFlags struct {
	configFlags
	scope, jwksFile, lifetime string
	asURL                     bool
}

func tokenCommand() *cobra.Command {
	var flags tokenFlags
	cmd := &cobra.Command{
		Use: "token URL", Short: "Make a token, to try a set-up", Args: cobra.ExactArgs(1),
		Long: "Print a token that the configuration accepts for a path or a URL of the node, and for the\n" +
			"rest of its directory. A path with * is the scope itself. No node is contacted.",
		Example: "  ravencache token --config config.toml /films/a/manifest.mpd\n" +
			"  ffplay \"$(ravencache token --config config.toml --url http://localhost:8080/films/a/manifest.mpd)\"",
		RunE: func(cmd *cobra.Command, args []string) error {
			text, err := flags.issue(args[0])
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), text)
			}
			return err
		},
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&flags.lifetime, "ttl", "1h", "the `TIME` for which the token is valid, like 30m or 7d")
	cmd.Flags().StringVar(&flags.scope, "scope", "", "the `PATH` that it is for, with * for any run of characters")
	cmd.Flags().StringVar(&flags.jwksFile, "jwks", "", "sign with the private key in this `FILE`, where the node has only public ones")
	cmd.Flags().BoolVar(&flags.asURL, "url", false, "print the URL with the token in it")
	return cmd
}

func (f *tokenFlags) issue(reference string) (string, error) {
	u, err := url.Parse(reference)
	if err != nil || !strings.HasPrefix(u.Path, "/") {
		return "", errors.New(`give a path like "/films/a/manifest.mpd", or a whole URL`)
	}
	var lifetime config.Duration
	if lifetime.UnmarshalText([]byte(f.lifetime)) != nil || lifetime == 0 {
		return "", fmt.Errorf(`--ttl must be a time above 0, like "2h" or "7d", and is %q`, f.lifetime)
	}
	c, err := f.load()
	if err != nil {
		return "", err
	}
	settings, target, err := tokenSettingsFor(c, u)
	if err != nil {
		return "", err
	}
	if f.jwksFile != "" {
		settings.JWKSFile = f.jwksFile
	}
	scheme, err := settings.Scheme()
	if err != nil {
		return "", err
	}
	token, err := scheme.Issue(access.Claims{Path: f.scopeFor(target), Expires: time.Now().Add(lifetime.Std())})
	if err != nil || !f.asURL {
		return token, err
	}
	u.RawQuery = strings.TrimPrefix(u.RawQuery+"&"+settings.ParameterName()+"="+access.Escape(token), "&")
	return u.String(), nil
}

func (f *tokenFlags) scopeFor(target string) string {
	switch {
	case f.scope != "":
		return f.scope
	case strings.Contains(target, "*"):
		return target
	}
	directory, _ := path.Split(target)
	return directory + "*"
}

// tokenSettingsFor also gives the path as the node receives it.
func tokenSettingsFor(c *config.Config, u *url.URL) (config.Token, string, error) {
	table, err := site.NewTable(c, nil, new(stats.Counters))
	if err != nil {
		return config.Token{}, "", err
	}
	place, err := table.Resolve(u.String())
	if err != nil {
		return config.Token{}, "", err
	}
	if !place.Site.Token.IsRequired() {
		return config.Token{}, "", errors.New("the site of this path needs no token; set token in its [[site]], or under [upstream]")
	}
	target, _, _ := strings.Cut(place.Target, "?")
	return place.Site.Token, target, nil
}
