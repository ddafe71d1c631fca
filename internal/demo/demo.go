// Package demo runs a whole deployment on loopback: an origin with a small
// library, a radio information service, a cluster and some viewers.
package demo

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/logging"
	"ravencache/internal/mecsim"
	"ravencache/internal/node"
	"ravencache/internal/pause"
)

const (
	nodes        = 3
	phonesInCell = 40
	radioPeriod  = 3 * time.Minute
)

// Options configure a demo.
type Options struct {
	Dir     string // where the library is kept between runs
	Port    int    // the first of six; any that is taken, and 0, mean a free one
	Viewers int
	Out     io.Writer
	Log     io.Writer
}

func cells() []string { return []string{"00A1B01", "00A1B02", "00A1B03"} }

func radio() mecsim.Conditions { return mecsim.Swing(cells(), phonesInCell, radioPeriod) }

// cpuBudget gives the first node three encoders, so that the simulated viewers leave
// one for the person trying the demo. The others run short now and then.
func cpuBudget(node int) string {
	if node == 0 {
		return "2.5"
	}
	return "0.25"
}

// Run serves until ctx ends, which is no error even while it is starting.
func Run(ctx context.Context, o Options) error {
	if err := run(ctx, o); ctx.Err() == nil {
		return err
	}
	return nil
}

func run(ctx context.Context, o Options) error {
	library, err := ensureLibrary(ctx, o.Dir, o.Out)
	if err != nil {
		return err
	}
	caches, err := os.MkdirTemp("", "ravencache-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(caches)
	mux := http.NewServeMux()
	mountOrigin(mux, library)
	mux.Handle(mecsim.BasePath+"/", mecsim.New(mecsim.Options{Conditions: radio()}))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }()
	defer server.Close()

	level := zap.NewAtomicLevel()
	cluster, err := startCluster(o, "http://"+listener.Addr().String(), caches, level)
	defer stopCluster(cluster)
	defer level.SetLevel(zap.ErrorLevel) // nodes that stop together warn of losing each other
	if err != nil {
		return err
	}
	mountGuide(mux, dashboardURL(cluster))
	return play(ctx, o, cluster)
}

func startCluster(o Options, origin, caches string, level zap.AtomicLevel) (cluster []*node.Node, err error) {
	secret := rand.Text()
	for i := range nodes {
		name := "edge-" + strconv.Itoa(i+1)
		sets := []string{
			"name=" + name, "origin=" + origin, "listen=" + address(o.Port, 2*i), "admin.listen=" + address(o.Port, 2*i+1),
			"cache.dir=" + filepath.Join(caches, name), "cache.size=32MiB", "cache.memory=16MiB",
			"transrate.cpu_budget=" + cpuBudget(i), "transrate.max_wait=10s", "log.level=warn",
			"cluster.secret=" + secret, "cluster.listen=127.0.0.1:0", "cluster.peer_listen=127.0.0.1:0",
			"rni.source=mec012", "rni.url=" + origin + mecsim.BasePath, "rni.cells=" + cells()[i], "rni.interval=1s",
		}
		if i > 0 {
			sets = append(sets, "cluster.join="+cluster[0].GossipAddress())
		}
		c, err := config.Load(config.Sources{Sets: sets})
		if err != nil {
			return cluster, err
		}
		n, err := node.Start(c, logging.New(o.Log, "text", level).Named(name), level)
		if err != nil {
			return cluster, err
		}
		cluster = append(cluster, n)
	}
	return cluster, nil
}

func stopCluster(cluster []*node.Node) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	var stopping sync.WaitGroup
	for _, n := range cluster {
		stopping.Go(func() { n.Shutdown(ctx) })
	}
	stopping.Wait()
}

func address(first, offset int) string {
	if first != 0 {
		if l, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(first+offset)); err == nil {
			defer l.Close()
			return l.Addr().String()
		}
	}
	return "127.0.0.1:0"
}

func awaitReady(ctx context.Context, cluster []*node.Node) {
	ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
	defer cancel()
	for _, n := range cluster {
		for (!n.Ready() || len(n.Status().Members) < len(cluster)) && pause.For(ctx, 20*time.Millisecond) {
			continue
		}
	}
}

func play(ctx context.Context, o Options, cluster []*node.Node) error {
	awaitReady(ctx, cluster)
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 16}, Timeout: 30 * time.Second}
	defer client.CloseIdleConnections()
	first := "http://" + cluster[0].Address()
	if err := stock(ctx, client, first); err != nil {
		return fmt.Errorf("filling the demo's caches: %w", err)
	}
	describe(o, cluster)
	var audience sync.WaitGroup
	for i := range o.Viewers {
		v := &viewer{
			client: client, node: "http://" + cluster[i%nodes].Address(), cell: cells()[i%nodes],
			radio: radio(), began: time.Now(), random: mathrand.New(mathrand.NewPCG(uint64(i), 1)),
		}
		audience.Go(func() { v.watchForever(ctx) })
	}
	if o.Viewers > 0 {
		keepShowcase(ctx, client, first)
	}
	<-ctx.Done()
	audience.Wait()
	return nil
}

func dashboardURL(cluster []*node.Node) string { return "http://" + cluster[0].AdminAddress() + "/" }

func describe(o Options, cluster []*node.Node) {
	first := "http://" + cluster[0].Address()
	fmt.Fprintf(o.Out, `
%d nodes are serving %d titles to %d simulated viewers. Ctrl-C stops them.

  Player     %s/
  Dashboard  %s
  Manifest   %s
  Playlist   %s

A cached segment of the top rung; Cache-Status says where it came from:
  curl -s -o /dev/null -D - %s

A lower rung that no node has, made from it with ffmpeg (X-Transrated-From):
  curl -s -o /dev/null -D - %s

`, len(cluster), len(titleNames()), o.Viewers, first, dashboardURL(cluster), first+manifestPath(showcase), first+playlistPath(showcase),
		first+segmentPath(showcase, topRung(), 3), first+segmentPath(showcase, 0, 3))
	for _, n := range cluster {
		fmt.Fprintf(o.Out, "  %s  players %s  admin %s\n", n.Status().Name, n.Address(), n.AdminAddress())
	}
}
