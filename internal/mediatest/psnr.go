package mediatest

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
)

// PSNR compares two streams picture by picture, and returns the mean and the worst in dB.
// The reference passes through the ffmpeg filters first, which must bring it to the other's size.
func PSNR(ctx context.Context, distorted, reference []byte, filters string) (mean, worst float64, err error) {
	file, err := os.CreateTemp("", "ravencache-reference-*")
	if err != nil {
		return 0, 0, err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if _, err := file.Write(reference); err != nil {
		return 0, 0, err
	}
	const byNumber = "settb=1/25,setpts=N"
	cmd := exec.CommandContext(ctx, "ffmpeg", "-hide_banner", "-nostats", "-flags", "unaligned", "-i", "pipe:0", "-flags", "unaligned", "-i", file.Name(), "-an",
		"-lavfi", fmt.Sprintf("[0:v]%s[a];[1:v]%s,%[1]s[b];[a][b]psnr", byNumber, filters), "-f", "null", "-")
	cmd.Stdin = bytes.NewReader(distorted)
	out, err := cmd.CombinedOutput()
	match := regexp.MustCompile(`average:(\S+) min:(\S+)`).FindSubmatch(out)
	if err != nil || match == nil {
		return 0, 0, fmt.Errorf("ffmpeg gave no PSNR (%w):\n%s", err, out)
	}
	if mean, err = strconv.ParseFloat(string(match[1]), 64); err != nil {
		return 0, 0, err
	}
	worst, err = strconv.ParseFloat(string(match[2]), 64)
	return mean, worst, err
}
