package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"ravencache/internal/api"
	"ravencache/internal/config"
	"ravencache/internal/warm"
)

const startLayout = "2006-01-02 15:04 MST"

type warmFlags struct {
	popularity, budget, rate string
	request                  api.WarmRequest
}

func warmCommand() *cobra.Command {
	var f warmFlags
	cmd := &cobra.Command{
		Use: "warm MANIFEST...", Short: "Fetch titles before viewers ask for them", Args: cobra.ArbitraryArgs,
		Long: "Fetch the segments and rungs with the most expected demand first, within a budget and a rate.",
		Example: "  ravencache warm /films/a/manifest.mpd /films/b/manifest.mpd\n" +
			"  ravencache warm --popularity top.csv --budget 50GiB --rate 20MB --window 02:00-05:00",
	}
	cmd.Flags().StringVar(&f.popularity, "popularity", "", "CSV `FILE` of title,weight rows, in place of manifests")
	cmd.Flags().StringVar(&f.budget, "budget", "", "fetch at most `BYTES` (default: warm.budget)")
	cmd.Flags().StringVar(&f.rate, "rate", "", "`BYTES` a second (default: warm.rate)")
	cmd.Flags().StringVar(&f.request.Window, "window", "", "run in the node's next `HH:MM-HH:MM`, and return at once")
	cmd.Flags().StringVar(&f.request.Origin, "web-origin", "", originFlagHelp)
	cmd.AddCommand(warmListCommand(), warmCancelCommand())
	return adminCommand(cmd, func(c api.Client, asJSON bool, args []string) error {
		if err := f.complete(args); err != nil {
			return err
		}
		job, err := api.Post[api.WarmJob](cmd.Context(), c, "/api/warm", f.request)
		if err == nil && !job.Starts.After(time.Now().Add(time.Minute)) {
			job, err = followJob(cmd, c, job)
		}
		if err = show(cmd.OutOrStdout(), job, err, asJSON, writeJob); err == nil && job.Failed > 0 {
			err = fmt.Errorf("%d could not be fetched", job.Failed)
		}
		return err
	})
}

func warmListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List a node's warm jobs", Args: cobra.NoArgs}
	return adminCommand(cmd, func(c api.Client, asJSON bool, _ []string) error {
		jobs, err := api.Get[[]api.WarmJob](cmd.Context(), c, "/api/warm")
		return show(cmd.OutOrStdout(), jobs, err, asJSON, func(w io.Writer, jobs []api.WarmJob) {
			if len(jobs) == 0 {
				fmt.Fprintln(w, "this node has no warm job")
				return
			}
			fmt.Fprintln(w, "ID\tSTATE\tSTARTS\tWARMED\tFAILED\tFROM THE ORIGIN")
			for _, job := range jobs {
				fmt.Fprintf(w, "%d\t%s\t%s\t%d of %d\t%d\t%s\n", job.ID, job.State, job.Starts.Format(startLayout), job.Done, job.Planned, job.Failed, config.Size(job.Bytes))
			}
		})
	})
}

func warmCancelCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "cancel ID", Short: "Stop a warm job; what it has fetched stays", Args: cobra.ExactArgs(1)}
	return adminCommand(cmd, func(c api.Client, asJSON bool, args []string) error {
		id, err := strconv.Atoi(args[0])
		if err != nil {
			return fmt.Errorf("%q is not a job's number; see `ravencache warm list`", args[0])
		}
		job, err := api.Send[api.WarmJob](cmd.Context(), c, http.MethodDelete, "/api/warm/"+strconv.Itoa(id), nil)
		return show(cmd.OutOrStdout(), job, err, asJSON, writeJob)
	})
}

func (f *warmFlags) complete(manifests []string) error {
	if (len(manifests) == 0) == (f.popularity == "") {
		return errors.New("give either manifests, like /films/a/manifest.mpd, or --popularity FILE")
	}
	if f.request.Manifests = manifests; f.popularity != "" {
		weights, err := config.ReadPopularity(f.popularity)
		if err != nil {
			return err
		}
		f.request.Manifests, f.request.Weights = warm.Ranked(weights)
	}
	for into, text := range map[*int64]string{&f.request.Budget: f.budget, &f.request.Rate: f.rate} {
		if text != "" {
			if err := (*config.Size)(into).UnmarshalText([]byte(text)); err != nil {
				return err
			}
		}
	}
	return nil
}

// followJob shows progress until the job ends. An interrupt cancels it.
func followJob(cmd *cobra.Command, c api.Client, job api.WarmJob) (_ api.WarmJob, err error) {
	path, progress := "/api/warm/"+strconv.Itoa(job.ID), progressOn(cmd.ErrOrStderr(), "warming")
	lasting := context.WithoutCancel(cmd.Context())
	for err == nil && (job.State == api.WarmWaiting || job.State == api.WarmRunning) {
		select {
		case <-cmd.Context().Done():
			return api.Send[api.WarmJob](lasting, c, http.MethodDelete, path, nil)
		case <-time.After(100 * time.Millisecond):
		}
		job, err = api.Get[api.WarmJob](lasting, c, path)
		progress(int64(min(job.Done+job.Failed, job.Planned)), int64(job.Planned))
	}
	return job, err
}

func writeJob(w io.Writer, job api.WarmJob) {
	if job.State == api.WarmWaiting {
		fmt.Fprintf(w, "job %d starts at %s\n", job.ID, job.Starts.Format(startLayout))
		return
	}
	fmt.Fprintf(w, "%s: %d of %d objects warmed, %s from the origin\n", job.State, job.Done, job.Planned, config.Size(job.Bytes))
	for _, problem := range job.Errors {
		fmt.Fprintln(w, " ", printable(problem))
	}
}
