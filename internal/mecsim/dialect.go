package mecsim

import (
	"encoding/json"
	"math"
	"strconv"
	"time"
)

// Dialect is the shape in which a service writes its measurements.
type Dialect int

const (
	// Standard follows the OpenAPI description, in kbit/s, as AdvantEDGE does.
	// An idle UE has no throughput member.
	Standard Dialect = iota
	// Simu5G departs from it as that simulator does: bytes/s, numeric cell ids,
	// "associatedId", a bare object for a list of one, and an idle UE keeps its
	// last value. Its clock starts at zero.
	Simu5G
)

type l2Meas struct {
	TimeStamp  timeStamp       `json:"timeStamp"`
	CellUEInfo json.RawMessage `json:"cellUEInfo,omitempty"`
}

type timeStamp struct {
	Seconds     int64 `json:"seconds"`
	NanoSeconds int64 `json:"nanoSeconds"`
}

type plmn struct {
	MCC string `json:"mcc"`
	MNC string `json:"mnc"`
}

type ecgi[ID string | uint64] struct {
	PLMN   plmn `json:"plmn"`
	CellID ID   `json:"cellId"`
}

func testNetworkCell[ID string | uint64](id ID) ecgi[ID] {
	return ecgi[ID]{PLMN: plmn{MCC: "001", MNC: "01"}, CellID: id}
}

type associateID[Type int | string] struct {
	Type  Type   `json:"type"` // 1 is an IPv4 address
	Value string `json:"value"`
}

type standardUE struct {
	ECGI        ecgi[string]     `json:"ecgi"`
	AssociateID associateID[int] `json:"associateId"`
	Kbps        int64            `json:"dl_nongbr_throughput_ue,omitempty"`
}

type simu5GUE struct {
	ECGI           ecgi[uint64]        `json:"ecgi"`
	AssociatedID   associateID[string] `json:"associatedId"`
	BytesPerSecond int64               `json:"dl_nongbr_throughput_ue"`
}

func standardReply(now time.Time, ues []UE) l2Meas {
	list := make([]standardUE, len(ues))
	for i, ue := range ues {
		list[i] = standardUE{testNetworkCell(ue.Cell), associateID[int]{1, ue.Address}, int64(math.Round(ue.Kbps))}
	}
	return l2Meas{timeStamp{now.Unix(), int64(now.Nanosecond())}, encodeList(list)}
}

func (s *service) simu5GReply(elapsed time.Duration, ues []UE) l2Meas {
	list := make([]simu5GUE, len(ues))
	lastActive := make(map[string]float64, len(ues))
	for i, ue := range ues {
		if ue.Kbps == 0 {
			ue.Kbps = s.lastActive[ue.Address]
		}
		lastActive[ue.Address] = ue.Kbps
		cell, _ := strconv.ParseUint(ue.Cell, 16, 64) // 0 for an id that is not hexadecimal
		list[i] = simu5GUE{testNetworkCell(cell), associateID[string]{"1", ue.Address}, int64(math.Round(ue.Kbps * 1000 / 8))}
	}
	s.lastActive = lastActive
	members := encodeList(list)
	if len(list) == 1 {
		members = members[1 : len(members)-1]
	}
	return l2Meas{timeStamp{int64(elapsed / time.Second), int64(elapsed % time.Second)}, members}
}

// encodeList gives nil for no UEs: both dialects then leave the member out.
func encodeList[T standardUE | simu5GUE](list []T) json.RawMessage {
	if len(list) == 0 {
		return nil
	}
	encoded, _ := json.Marshal(list) // strings and integers always encode
	return encoded
}
