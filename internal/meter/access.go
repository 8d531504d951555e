package meter

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"
	"unicode"
)

const maxRedirects = 10

var headerName = regexp.MustCompile("^[-!#$%&'*+.^_`|~0-9A-Za-z]+$")

// Options says how to reach Prometheus. No error repeats the URL, the token or a header.
type Options struct {
	// URL may carry a user and password.
	URL string
	// Token is a bearer token. TokenFile, if set, holds one to use instead, and may change while it is in use.
	Token, TokenFile string
	// Headers are lines like "X-Scope-OrgID: east". Blank ones are skipped.
	Headers []string
	// CA is a PEM file of the authorities to trust, in place of the system's.
	CA string
}

// client checks the options, and returns a client that sends what they say.
func (o *Options) client() (*http.Client, error) {
	server, err := url.Parse(o.URL)
	if err != nil || server.Host == "" || server.Scheme != "http" && server.Scheme != "https" {
		return nil, errors.New("the Prometheus URL cannot be parsed; it looks like http://host:9090")
	}
	headers, err := parseHeaders(o.Headers)
	if err != nil {
		return nil, err
	}
	token, err := o.token()
	if err != nil {
		return nil, err
	}
	if token != "" && (server.User != nil || headers.Get("Authorization") != "") {
		return nil, errors.New("give Prometheus only one of a token, a user in the URL and an Authorization header")
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, IdleConnTimeout: time.Minute}
	if o.CA != "" {
		roots, err := readAuthorities(o.CA)
		if err != nil {
			return nil, err
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	}
	hasSecrets := token != "" || len(headers) > 0
	return &http.Client{
		Transport: &authorizer{options: o, headers: headers, next: transport},
		CheckRedirect: func(request *http.Request, earlier []*http.Request) error {
			if hasSecrets && (request.URL.Host != server.Host || request.URL.Scheme != server.Scheme) {
				return errors.New("it redirects to another server, which is not given the token or headers")
			}
			if len(earlier) >= maxRedirects {
				return errors.New("it redirects without end")
			}
			return nil
		},
	}, nil
}

func (o *Options) token() (string, error) {
	token := strings.TrimSpace(o.Token)
	if o.TokenFile != "" {
		content, err := os.ReadFile(o.TokenFile)
		if err != nil {
			return "", fmt.Errorf("read the Prometheus token: %w", err)
		}
		token = strings.TrimSpace(strings.TrimPrefix(string(content), "\ufeff"))
		if token == "" {
			return "", fmt.Errorf("%s holds no token", o.TokenFile)
		}
	}
	if strings.ContainsFunc(token, unicode.IsControl) {
		return "", errors.New("the Prometheus token must be one line of plain text")
	}
	return token, nil
}

func parseHeaders(lines []string) (http.Header, error) {
	headers := http.Header{}
	for i, line := range lines {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		name, value, found := strings.Cut(line, ":")
		value = strings.TrimSpace(value)
		if !found || !headerName.MatchString(name) || strings.ContainsFunc(value, unicode.IsControl) {
			return nil, fmt.Errorf("header %d for Prometheus must look like 'Name: value'", i+1)
		}
		headers.Add(name, value)
	}
	return headers, nil
}

func readAuthorities(path string) (*x509.CertPool, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the CA for Prometheus: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM([]byte(strings.TrimPrefix(string(content), "\ufeff"))) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return roots, nil
}

// authorizer adds the headers and the token to each request.
type authorizer struct {
	options *Options
	headers http.Header
	next    http.RoundTripper
}

func (a *authorizer) RoundTrip(original *http.Request) (*http.Response, error) {
	token, err := a.options.token()
	if err != nil {
		return nil, err
	}
	request := original.Clone(original.Context())
	maps.Copy(request.Header, a.headers)
	if host := a.headers.Get("Host"); host != "" {
		request.Host = host
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return a.next.RoundTrip(request)
}
