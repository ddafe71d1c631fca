package preflight

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"ravencache/internal/config"
)

// machine has 0 for a size that is not known.
type machine struct {
	disk, memory config.Size
	cores        int
}

func sizeWarnings(c *config.Config, m machine) (warnings []string) {
	if m.disk > 0 && c.Cache.Size > m.disk {
		warnings = append(warnings, fmt.Sprintf("cache.size: %s is more than the %s of the disk that holds %s", c.Cache.Size, m.disk, c.Cache.Dir))
	}
	if m.memory > 0 && c.Cache.Memory+c.Cache.IndexMemory > m.memory {
		warnings = append(warnings, fmt.Sprintf("cache.memory: %s, with %s of cache.index_memory, is more than the %s of RAM here", c.Cache.Memory, c.Cache.IndexMemory, m.memory))
	}
	if c.Transrate.CPUBudget > float64(m.cores) {
		warnings = append(warnings, fmt.Sprintf("transrate.cpu_budget: %g is more than the %d cores here", c.Transrate.CPUBudget, m.cores))
	}
	return warnings
}

func diskSize(dir string) config.Size {
	var info unix.Statfs_t
	if unix.Statfs(dir, &info) != nil {
		return 0
	}
	return config.Size(info.Blocks) * config.Size(info.Bsize)
}

// memorySize is the host's RAM, or a container's limit if that is less.
func memorySize() config.Size {
	var kib, limit config.Size
	host, _ := os.ReadFile("/proc/meminfo")
	_, total, _ := strings.Cut(string(host), "MemTotal:")
	_, _ = fmt.Sscan(total, &kib)
	container, _ := os.ReadFile("/sys/fs/cgroup/memory.max")
	if _, err := fmt.Sscan(string(container), &limit); err == nil {
		return min(limit, kib<<10)
	}
	return kib << 10
}
