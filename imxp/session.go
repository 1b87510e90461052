package imxp

// The version of the protocol that this package speaks.
const (
	MajorVersion = 2
	MinorVersion = 0
)

// A Hello is the payload of SessionHello.
type Hello struct {
	Major, Minor        uint16
	ClientType          uint32
	HelloNonce          uint64
	SessionNonce        uint32
	Extensions, Options uint8 // how many there are
}

// Append encodes the payload.
func (h Hello) Append(dst []byte) []byte {
	dst = le.AppendUint16(le.AppendUint16(dst, h.Major), h.Minor)
	dst = le.AppendUint64(le.AppendUint32(dst, h.ClientType), h.HelloNonce)
	return append(le.AppendUint32(dst, h.SessionNonce), h.Extensions, h.Options)
}

// ParseHello decodes the payload.
func ParseHello(payload []byte) (Hello, error) {
	r := reader{data: payload}
	h := Hello{r.uint16(), r.uint16(), r.uint32(), r.uint64(), r.uint32(), r.uint8(), r.uint8()}
	return h, r.err
}

// A Terminate is the payload of SessionTerminate.
type Terminate struct {
	Errno Errno
	Extra uint64 // the nonce of a refused hello
}

// Append encodes the payload.
func (t Terminate) Append(dst []byte) []byte {
	return le.AppendUint64(le.AppendUint32(dst, uint32(t.Errno)), t.Extra)
}

// ParseTerminate decodes the payload, in which Extra is optional.
func ParseTerminate(payload []byte) (Terminate, error) {
	r := reader{data: payload}
	t := Terminate{Errno(r.int32()), littleEndian(r.rest())}
	return t, r.err
}

// A Status is the payload of StatusReply. It answers a request that has no reply
// of its own, or whose reply has no room for an error.
type Status struct {
	Errno   Errno
	Request Code
	Why     string
}

// StatusOf reports err, which may be nil.
func StatusOf(request Code, err error) Status {
	s := Status{Errno: ErrnoOf(err), Request: request}
	if err != nil {
		s.Why = err.Error()
	}
	return s
}

// Err is the inverse of StatusOf.
func (s Status) Err() error {
	if s.Errno == 0 {
		return nil
	}
	return &Error{s.Errno, s.Why}
}

// Append encodes the payload.
func (s Status) Append(dst []byte) []byte {
	return appendString(appendUint32s(dst, uint32(s.Errno), uint32(s.Request)), s.Why)
}

// ParseStatus decodes the payload.
func ParseStatus(payload []byte) (Status, error) {
	r := reader{data: payload}
	s := Status{Errno(r.int32()), Code(r.uint32()), r.cstring()}
	return s, r.err
}

// An Option is a setting of one session.
type Option uint16

// Options.
const (
	// OptionEncodings has bit n set if the client reads code 0x100+n. 0 asks for
	// the form of Memory32 that ICIClient reads.
	OptionEncodings Option = 1
	// OptionNotices is non-zero to hear of the changes that other sessions make.
	OptionNotices Option = 2
	// OptionInterval is the milliseconds between syncs.
	OptionInterval Option = 3
)

// A Setting is one record of SetOptions or OptionList.
type Setting struct {
	Option Option
	Value  uint32
}

// Append encodes the record.
func (s Setting) Append(dst []byte) []byte {
	return le.AppendUint32(le.AppendUint16(dst, uint16(s.Option)), s.Value)
}

// ParseSettings decodes a payload of records.
func ParseSettings(payload []byte) ([]Setting, error) {
	return parseList(payload, func(r *reader) Setting { return Setting{Option(r.uint16()), r.uint32()} })
}

// An Extension is a set of messages that is off until a session enables it.
type Extension uint16

// Append encodes one record of a list of extensions.
func (e Extension) Append(dst []byte) []byte { return le.AppendUint16(dst, uint16(e)) }

// ParseExtensions decodes a list of extensions.
func ParseExtensions(payload []byte) ([]Extension, error) {
	return parseList(payload, func(r *reader) Extension { return Extension(r.uint16()) })
}

// A Record is an element of a list.
type Record interface {
	Append(dst []byte) []byte
}

// List is the payload that consists of these records.
func List[R Record](records ...R) []byte {
	var payload []byte
	for _, record := range records {
		payload = record.Append(payload)
	}
	return payload
}
