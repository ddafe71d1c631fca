package api

// ForgetResult is DELETE /api/nodes/NAME: the nodes that have forgotten it, and those that
// will when they can be reached.
type ForgetResult struct {
	Done    []string `json:"done"`
	Pending []string `json:"pending"`
}
