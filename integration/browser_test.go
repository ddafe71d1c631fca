package integration

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	bb "ravencache/internal/blackbox"
)

type browserTab struct {
	t   *testing.T
	ctx context.Context
}

// openTab fails the test on any console error or warning but the expected ones.
// A breach of the Content-Security-Policy is such an error.
func openTab(browser context.Context, t *testing.T, url string, expected ...string) browserTab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(browser)
	console := chromedp.Console(ctx)
	var reading sync.WaitGroup
	reading.Go(func() {
		for m, err := range console {
			if err != nil {
				return
			}
			complaint := m.IsException() || m.Type == "error" || m.Type == "warning"
			for _, text := range expected {
				complaint = complaint && !strings.Contains(m.Text, text)
			}
			if complaint {
				t.Errorf("console: %s", m)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		reading.Wait()
	})
	p := browserTab{t, ctx}
	p.do(chromedp.EmulateViewport(1280, 900), chromedp.Navigate(url))
	return p
}

func (p browserTab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, time.Minute)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

func evaluate[T any](p browserTab, script string) T {
	p.t.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](script))
	if err != nil {
		p.t.Fatalf("%s: %v", script, err)
	}
	return value
}

func (p browserTab) await(condition string) {
	p.t.Helper()
	bb.Eventually(p.t, condition, func() bool { return evaluate[bool](p, "Boolean("+condition+")") })
}

// awaitText waits until an element is visible and its text matches.
func (p browserTab) awaitText(selector, pattern string) {
	p.t.Helper()
	want := regexp.MustCompile(pattern)
	script := fmt.Sprintf(`[...document.querySelectorAll(%q)].filter((e) => e.checkVisibility()).map((e) => e.innerText).join("\n")`, selector)
	text, matched := "", false
	defer func() {
		if !matched {
			p.t.Logf("%s reads %q", selector, text)
		}
	}()
	bb.Eventually(p.t, selector+" to match "+pattern, func() bool {
		text = evaluate[string](p, script)
		matched = want.MatchString(text)
		return matched
	})
}

// awaitAlarm waits for the dashboard to turn red, with a cause at its top.
func (p browserTab) awaitAlarm(cause string) {
	p.t.Helper()
	p.awaitText("#notices .notice.bad", "(?s)"+cause)
	var red, green, blue int
	colour := evaluate[string](p, `getComputedStyle(document.getElementById("health")).backgroundColor`)
	if _, _ = fmt.Sscanf(colour, "rgb(%d, %d, %d)", &red, &green, &blue); red < 2*green || red < 2*blue || red == 0 {
		p.t.Errorf("the state is shown in %s", colour)
	}
}

// choose picks the option of a select whose text starts so.
func (p browserTab) choose(id, text string) {
	p.t.Helper()
	evaluate[bool](p, fmt.Sprintf(`{
		const select = document.getElementById(%q);
		select.value = [...select.options].find((o) => o.text.startsWith(%q)).value;
		select.dispatchEvent(new Event("change"));
	}`, id, text))
}

// checkFitAndRequests wants a page to fit a phone, and to have asked only the address that it came from.
func (p browserTab) checkFitAndRequests() {
	p.t.Helper()
	home := evaluate[string](p, `location.origin + "/"`)
	requests := evaluate[[]string](p, `performance.getEntriesByType("resource").map((r) => r.name)`)
	if len(requests) == 0 {
		p.t.Error("the browser lists no request")
	}
	for _, url := range requests {
		if !strings.HasPrefix(url, home) {
			p.t.Errorf("the page at %s asked for %s", home, url)
		}
	}
	p.do(chromedp.EmulateViewport(360, 740))
	p.await("innerWidth === 360")
	if excess := evaluate[int](p, "document.documentElement.scrollWidth - document.documentElement.clientWidth"); excess > 0 {
		p.t.Errorf("the page is %d pixels too wide for a phone", excess)
	}
	p.do(chromedp.EmulateViewport(1280, 900))
}
