package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

func (c *Config) readSecrets(r *report) {
	r.readSecret("admin.token", c.Admin.TokenFile, &c.Admin.Token)
	r.readSecret("cluster.secret", c.Cluster.SecretFile, &c.Cluster.Secret)
	r.readSecret("cluster.second_secret", c.Cluster.SecondSecretFile, &c.Cluster.SecondSecret)
	r.readSecret("rni.token", c.RNI.TokenFile, &c.RNI.Token)
	r.readSecret("rni.client_secret", c.RNI.ClientSecretFile, &c.RNI.ClientSecret)
	c.Upstream.readSecrets(r, "upstream")
	for i := range c.Sites {
		c.Sites[i].readSecrets(r, fmt.Sprintf("site[%d]", i+1))
	}
}

func (u *Upstream) readSecrets(r *report, table string) {
	r.readSecret(table+".s3.access_key", u.S3.AccessKeyFile, &u.S3.AccessKey)
	r.readSecret(table+".s3.secret_key", u.S3.SecretKeyFile, &u.S3.SecretKey)
	r.readSecret(table+".s3.session_token", u.S3.SessionTokenFile, &u.S3.SessionToken)
	r.readSecret(table+".token.salt", u.Token.SaltFile, &u.Token.Salt)
	if u.Token.KeysFile != "" {
		r.need(table+".token.keys_file", len(u.Token.Keys) == 0, "keys is set too; keep one of them")
		keys, err := ReadSecret(u.Token.KeysFile)
		r.check(table+".token.keys_file", err)
		u.Token.Keys = secretsOf(strings.Fields(string(keys)))
	}
	if u.RequestHeaders == nil && u.RequestHeaderFiles != nil {
		u.RequestHeaders = map[string]Secret{}
	}
	for _, name := range slices.Sorted(maps.Keys(u.RequestHeaderFiles)) {
		key := table + ".request_header_files." + name
		r.need(key, u.RequestHeaders[name] == "", "request_headers has this field too; keep one of them")
		value, err := ReadSecret(u.RequestHeaderFiles[name])
		r.check(key, err)
		u.RequestHeaders[name] = value
	}
}

// readSecret treats a key and its _file form as one setting, so the stronger source wins.
func (r *report) readSecret(key, path string, into *Secret) {
	given, lead := *into, r.strength(key)-r.strength(key+"_file")
	if path == "" || given != "" && lead > 0 {
		return
	}
	var err error
	*into, err = ReadSecret(path)
	if given != "" && lead == 0 && (given != *into || r.strength(key) == 0) {
		r.add(key+"_file", key+" is set too; keep one of them")
		return
	}
	r.check(key+"_file", err)
}

// ReadSecret reads a file that holds one secret, less the space around it.
func ReadSecret(path string) (Secret, error) {
	text, err := readText(path)
	secret := Secret(strings.TrimSpace(string(text)))
	if err == nil && secret == "" {
		err = fmt.Errorf("%s is empty", path)
	}
	return secret, err
}

func secretsOf(texts []string) (secrets []Secret) {
	for _, text := range texts {
		secrets = append(secrets, Secret(text))
	}
	return secrets
}
