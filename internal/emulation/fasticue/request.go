package fasticue

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Methods.
const (
	Exec = "EXEC"
	Ping = "PING"
	Term = "TERM"
)

// A Request starts an invocation.
type Request struct {
	ID
	Method, Protocol string
	Headers          map[string]string
}

// NewExec returns an EXEC with the headers that the specification lists. It uses both names
// for the opaque id, as that does.
func NewExec(unit, stage, opaque string, params []string) Request {
	r := Request{Method: Exec, Protocol: Protocol, Headers: map[string]string{
		"Unit": unit, "Stage": stage, "Opaque-Id": opaque, "Opaque-Identifier": opaque, "Params-Count": strconv.Itoa(len(params)),
	}}
	for i, param := range params {
		r.Headers[fmt.Sprint("Param-Value-", i)] = param
	}
	return r
}

// Append encodes the request's frames.
func (r *Request) Append(dst []byte) []byte {
	dst = Frame{r.ID, Init, r.Method + " " + r.Protocol}.Append(dst)
	for _, name := range slices.Sorted(maps.Keys(r.Headers)) {
		dst = Frame{r.ID, Header, name + ": " + r.Headers[name]}.Append(dst)
	}
	return Frame{r.ID, End, ""}.Append(dst)
}

var headerName = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9-]*[a-zA-Z0-9]$`)

// Add takes the request's next frame, other than its End.
func (r *Request) Add(f Frame) error {
	switch name, value, found := strings.Cut(f.Data, ":"); {
	case f.Type == Init && r.Headers == nil:
		parts := strings.Fields(f.Data)
		if len(parts) != 2 {
			return fmt.Errorf("a Q frame has a method and a protocol, such as PING %s", Protocol)
		}
		r.ID, r.Method, r.Protocol, r.Headers = f.ID, parts[0], parts[1], map[string]string{}
	case f.Type != Header || r.Headers == nil:
		return fmt.Errorf("a request is Q, then any H, and then Z; here was %c", f.Type)
	case !found || !headerName.MatchString(strings.Trim(name, " ")) || strings.ContainsFunc(value, unicode.IsControl):
		return fmt.Errorf("%.40q is not a header", f.Data)
	default:
		name = strings.Trim(name, " ")
		if _, repeated := r.Headers[name]; repeated {
			return fmt.Errorf("the header %.40s came twice", name)
		}
		r.Headers[name] = strings.Trim(value, " ")
	}
	return nil
}

// Params are those of an EXEC, in order.
func (r *Request) Params() (params []string, err error) {
	count, err := strconv.ParseUint(r.Headers["Params-Count"], 10, 31)
	if err != nil {
		return nil, errors.New("the header Params-Count is missing, or is not a number")
	}
	for i := range count {
		value, present := r.Headers[fmt.Sprint("Param-Value-", i)]
		if !present {
			return nil, fmt.Errorf("the header Param-Value-%d is missing", i)
		}
		params = append(params, value)
	}
	if _, surplus := r.Headers[fmt.Sprint("Param-Value-", count)]; surplus {
		return nil, errors.New("there are more values than Params-Count says")
	}
	return params, nil
}

// Status codes.
const (
	OK          = 200
	Accepted    = 202
	BadRequest  = 400
	Unavailable = 503
	BadVersion  = 505
)

var reasons = map[int]string{OK: "OK", Accepted: "Accepted", BadRequest: "Bad Request", Unavailable: "Service Unavailable", BadVersion: "Version Not Supported"}

// StatusFrame starts a response.
func StatusFrame(id ID, code int) Frame {
	return Frame{id, Status, fmt.Sprintf("%s %d %s", Protocol, code, reasons[code])}
}

// Succeeded reports whether a Status frame has a code of success.
func (f Frame) Succeeded() bool {
	parts := strings.Fields(f.Data)
	return len(parts) >= 2 && parts[0] == Protocol && len(parts[1]) == 3 && parts[1][0] == '2'
}
