package imxp

// A ClassID says what kind of thing an object is.
type ClassID uint32

// The classes that are not devices.
const (
	ClassExchange ClassID = 0x00000005
	ClassMemory   ClassID = 0x01000002
	ClassDisk     ClassID = 0x0200ff00
	ClassCPU      ClassID = 0x03000000
	ClassBus      ClassID = 0x04000000
)

// ClassKeptMemory is a machine as it was before a change to the configuration rebooted it. Only the
// server makes one.
const ClassKeptMemory ClassID = 0x0200ff01

// Attach points other than the numbered ones. On a bus the CPU is point 0, and
// point n is hardware index n-1.
const (
	AtEnd   int32 = -1
	AtStart int32 = -2
	AtUp    int32 = -3 // whatever the object is itself attached to
)

// An Object is a record of ObjectList, and the payload of an unsolicited
// ObjectCreated.
type Object struct {
	ID    uint32
	Class ClassID
}

// Append encodes the record.
func (o Object) Append(dst []byte) []byte { return appendUint32s(dst, o.ID, uint32(o.Class)) }

// ParseObjects decodes a payload of records.
func ParseObjects(payload []byte) ([]Object, error) {
	return parseList(payload, func(r *reader) Object { return Object{r.uint32(), ClassID(r.uint32())} })
}

// A Class is a record of ClassList.
type Class struct {
	ID                ClassID
	Flags             uint32
	Name, Description string
}

// Append encodes the record.
func (c Class) Append(dst []byte) []byte {
	return appendString(appendString(appendUint32s(dst, uint32(c.ID), c.Flags), c.Name), c.Description)
}

// ParseClasses decodes a payload of records.
func ParseClasses(payload []byte) ([]Class, error) {
	return parseList(payload, func(r *reader) Class { return Class{ClassID(r.uint32()), r.uint32(), r.cstring(), r.cstring()} })
}

// A Node is a record of HierarchyList. Up and Memory are 0 if there is none.
type Node struct {
	ID, Up, Memory uint32
}

// Append encodes the record.
func (n Node) Append(dst []byte) []byte { return appendUint32s(dst, n.ID, n.Up, n.Memory) }

// ParseNodes decodes a payload of records.
func ParseNodes(payload []byte) ([]Node, error) {
	return parseList(payload, func(r *reader) Node { return Node{r.uint32(), r.uint32(), r.uint32()} })
}

// A Create is the payload of CreateObject.
type Create struct {
	Class  ClassID
	Params Params
}

// Append encodes the payload.
func (c Create) Append(dst []byte) []byte {
	return c.Params.Append(le.AppendUint32(dst, uint32(c.Class)))
}

// ParseCreate decodes the payload.
func ParseCreate(payload []byte) (Create, error) {
	r := reader{data: payload}
	c := Create{ClassID(r.uint32()), r.params()}
	return c, r.err
}

// An Attachment is the payload of AttachAt. ObjectAttached has one after its
// error code.
type Attachment struct {
	A, B           uint32
	PointA, PointB int32
}

// Append encodes the payload.
func (a Attachment) Append(dst []byte) []byte {
	return appendUint32s(dst, a.A, a.B, uint32(a.PointA), uint32(a.PointB))
}

// ParseAttachment decodes the payload of AttachAt, or of Attach, which has no
// points.
func ParseAttachment(payload []byte) (Attachment, error) {
	r := reader{data: payload}
	a := Attachment{r.uint32(), r.uint32(), AtEnd, AtUp}
	if r.more() {
		a.PointA, a.PointB = r.int32(), r.int32()
	}
	return a, r.err
}

// A Load is the payload of LoadObject.
type Load struct {
	Class ClassID
	UUID  uint64
}

// Append encodes the payload.
func (l Load) Append(dst []byte) []byte {
	return le.AppendUint64(le.AppendUint32(dst, uint32(l.Class)), l.UUID)
}

// ParseLoad decodes the payload of LoadObject or LoadObjectICI.
func ParseLoad(m Message) (Load, error) {
	r := reader{data: m.Payload}
	if m.Code == LoadObjectICI {
		r.uint32()
	}
	l := Load{ClassID(r.uint32()), r.uint64()}
	return l, r.err
}

// The first word of an ObjectMessage that is meant for the server.
const (
	Subscribe   = 0xffff
	Unsubscribe = 0xfffe
)

// ParseObjectMessage decodes ObjectMessage or ChannelMessage: an id, then words.
// It widens ICIClient's messages, which are one or two 16-bit words.
func ParseObjectMessage(payload []byte) (id uint32, words []uint32, err error) {
	r := reader{data: payload}
	id = r.uint32()
	switch first := littleEndian(r.data[:min(2, len(r.data))]); {
	case first == Subscribe:
		return id, []uint32{Subscribe}, nil
	case len(r.data) == 2:
		return id, []uint32{uint32(first)}, nil
	case len(r.data) == 4 && r.data[2]|r.data[3] != 0:
		return id, []uint32{uint32(r.uint16()), uint32(r.uint16())}, nil
	case len(r.data) == 0:
		return id, nil, errTruncated
	}
	words, err = ParseUint32s(r.data)
	return id, words, err
}
