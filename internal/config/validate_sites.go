package config

import (
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"ravencache/internal/access"
	"ravencache/internal/httpcache"
)

func (c *Config) validateSites(r *report) {
	names, routes := map[string]bool{}, map[string]bool{}
	if c.Origin != "" {
		routes["/"] = true
	}
	for i, s := range c.Sites {
		table := fmt.Sprintf("site[%d]", i+1)
		r.need(table+".name", s.Name == "" || isName(s.Name), nameRule)
		r.need(table+".name", s.Name == "" || !names[s.Name], "another site has this name")
		names[s.Name] = true
		r.need(table+".origins", len(s.Origins) > 0, `list at least one, like ["https://origin.example"]`)
		for _, origin := range s.Origins {
			r.baseURL(table+".origins", origin)
		}
		r.need(table+".prefix", s.Prefix == "" || s.Prefix[0] == '/' && !strings.ContainsAny(s.Prefix, "?# "), `write a path, like "/films/"`)
		hosts := s.Hosts
		if len(hosts) == 0 {
			hosts = []string{""}
		}
		for _, host := range hosts {
			r.need(table+".hosts", isHostPattern(host), fmt.Sprintf(`%q: write a host name without scheme or port, like "video.example" or "*.video.example"`, host))
			route := strings.ToLower(host) + strings.TrimSuffix(s.Prefix, "/") + "/"
			r.need(table, !routes[route], "another site, or the top-level origin, takes the same requests; set hosts or prefix")
			routes[route] = true
		}
		r.upstream(table, s.Upstream)
	}
}

func isHostPattern(host string) bool {
	name, isWildcard := strings.CutPrefix(host, "*.")
	return !strings.ContainsAny(name, "/:* ") && (name != "" || !isWildcard)
}

func (r *report) upstream(table string, u Upstream) {
	if u.CORS != "" {
		r.oneOf(table+".cors", u.CORS, CORSAuto, CORSOrigin, CORSOpen)
	}
	r.need(table+".host_header", !strings.ContainsAny(u.HostHeader, "/ \r\n"), "write HOST or HOST:PORT")
	if u.CAFile != "" {
		_, err := ReadCAs(u.CAFile)
		r.check(table+".ca_file", err)
	}
	for _, target := range u.FollowRedirects {
		r.baseURL(table+".follow_redirects", target)
		r.need(table+".follow_redirects", !strings.Contains(target, "*"), "list each host; wildcards are not allowed here")
	}
	for _, status := range u.RetryStatuses {
		r.need(table+".retry_statuses", status >= 400 && status <= 599, fmt.Sprintf("%d is not an error status; choose from 400 to 599", status))
	}
	r.keyRules(table, u)
	r.requestHeaders(table, u)
	r.s3(table+".s3", u.S3)
	r.token(table+".token", u.Token)
}

func (r *report) keyRules(table string, u Upstream) {
	r.parameterNames(table+".ignore_query", u.IgnoreQuery)
	r.parameterNames(table+".only_query", u.OnlyQuery)
	for _, name := range u.OnlyQuery {
		r.need(table+".only_query", !slices.Contains(u.IgnoreQuery, name), fmt.Sprintf("%q is in ignore_query too; keep it in one of them", name))
	}
	for _, name := range u.KeepCookies {
		r.need(table+".keep_cookies", httpguts.ValidHeaderFieldName(name), fmt.Sprintf(`%q is not a cookie's name; write it like "session"`, name))
	}
	r.need(table+".keep_cookies", len(u.KeepCookies) == 0 || !u.StripCookies, "strip_cookies removes these too; keep one of the two keys")
	for i, rule := range u.KeyRewrite {
		r.rewrite(fmt.Sprintf("%s.key_rewrite[%d]", table, i+1), rule)
	}
}

func (r *report) parameterNames(key string, names []string) {
	for _, name := range names {
		r.need(key, name != "" && !strings.ContainsAny(name, "?&=# "), fmt.Sprintf(`%q is not a parameter's name; write it like "session"`, name))
	}
}

var groupReference = regexp.MustCompile(`\$\$|\$\{?(\w+)`)

func (r *report) rewrite(key string, rule Rewrite) {
	pattern, err := regexp.Compile(rule.Match)
	if err != nil {
		r.add(key+".match", fmt.Sprintf(`%v; write a regular expression in single quotes, like '/w\d+_'`, err))
		return
	}
	r.need(key+".match", !pattern.MatchString(""), `it must match some text; write it like '/w\d+_'`)
	r.need(key+".with", !strings.ContainsAny(rule.With, "?# "), `write a part of a path, like "/"`)
	for _, reference := range groupReference.FindAllStringSubmatch(rule.With, -1) {
		number, err := strconv.Atoi(reference[1])
		exists := reference[0] == "$$" || err == nil && number <= pattern.NumSubexp() || pattern.SubexpIndex(reference[1]) >= 0
		r.need(key+".with", exists, fmt.Sprintf("match has no group %q; write the first as ${1}", reference[1]))
	}
}

func (r *report) requestHeaders(table string, u Upstream) {
	seen := map[string]bool{}
	for _, written := range slices.Sorted(maps.Keys(u.RequestHeaders)) {
		key, name := table+".request_headers."+written, http.CanonicalHeaderKey(written)
		if u.RequestHeaderFiles[written] != "" {
			key = table + ".request_header_files." + written
		}
		switch {
		case !httpguts.ValidHeaderFieldName(name):
			r.add(key, "a field's name has letters, digits and dashes only")
		case name == "Host":
			r.add(key, "set host_header instead")
		case httpcache.IsHopByHop(name), httpcache.IsCondition(name), slices.Contains([]string{"Range", "Content-Length", "Accept-Encoding", "Via"}, name):
			r.add(key, "the node sets this field itself; remove it")
		case name == "Authorization" && u.S3.IsSet():
			r.add(key, "s3 sets this field; keep one of them")
		case seen[name]:
			r.add(key, "this field is set twice; keep one")
		case !httpguts.ValidHeaderFieldValue(string(u.RequestHeaders[written])):
			r.add(key, "write the value on one line, without control characters")
		}
		seen[name] = true
	}
}

func (r *report) s3(key string, s S3) {
	if !s.IsSet() {
		return
	}
	r.need(key+".region", isName(s.Region), `name the bucket's region, like "eu-west-1"`)
	r.need(key+".access_key", s.AccessKey != "" || s.AccessKeyFile != "", "set access_key or access_key_file")
	r.need(key+".secret_key", s.SecretKey != "" || s.SecretKeyFile != "", "set secret_key or secret_key_file")
	r.need(key, httpguts.ValidHeaderFieldValue(string(s.AccessKey+s.SessionToken)), "write the access key and the session token on one line each")
}

func (r *report) token(key string, t Token) {
	unused := func(name string, isSet bool) {
		r.need(key+"."+name, !isSet, fmt.Sprintf("kind %q does not use this key; remove it", t.Kind))
	}
	switch t.Kind {
	case TokenJWT:
		unused("keys", len(t.Keys) > 0)
		unused("salt", t.Salt != "")
		unused("algorithm", t.Algorithm != "")
		if t.JWKSFile == "" {
			r.add(key+".jwks_file", "name a file with the keys, as a JSON Web Key Set")
		} else {
			_, err := t.Scheme()
			r.check(key+".jwks_file", err)
		}
	case TokenEdgeAuth:
		unused("jwks_file", t.JWKSFile != "")
		unused("issuers", len(t.Issuers) > 0)
		unused("audiences", len(t.Audiences) > 0)
		if t.Algorithm != "" {
			r.oneOf(key+".algorithm", t.Algorithm, access.EdgeAuthAlgorithms()...)
		}
		if t.KeysFile == "" || len(t.Keys) > 0 { // else the file's fault has been told
			t.Algorithm = ""
			_, err := t.Scheme()
			r.check(key+".keys", err)
		}
	default:
		if t.isSet() {
			r.oneOf(key+".kind", t.Kind, TokenJWT, TokenEdgeAuth, TokenNone)
		}
	}
	r.need(key+".name", t.Name == "" || isTokenName(t.Name), "use up to 64 letters, digits, dots, dashes and underscores")
}

var isTokenName = regexp.MustCompile(`^[\w.-]{1,64}$`).MatchString
