// Package limits names the bound on everything that a guest, a peer or an
// input file could otherwise grow. docs/limits.md explains them to users.
package limits

import "time"

// Defaults of the limits that the configuration can change.
const (
	Sessions    = 8192
	Objects     = 1 << 20
	CycleRate   = Count * UnthrottledHz
	RequestRate = 1_000_000
	QueuedBytes = 1 << 30

	// UnthrottledHz is what a CPU with no rate counts as.
	UnthrottledHz = 100_000_000
)

// Programs and their source.
const (
	SourceBytes   = 16 << 20 // one source, configuration or image file
	SourceTokens  = 4 << 20  // one program, after includes and macros
	SourceNesting = 64       // includes, macros and parentheses
	SourceErrors  = 20       // reported in one pass
	LoggedValues  = 1 << 20  // LOG values that one headless run keeps

	SourceMemory     = 96 << 20 // that the parsed form of one program takes
	SourceLineTokens = 1 << 18  // enough for a DAT that fills memory
	SourceNameBytes  = 256
	SourcePathBytes  = 4096
	SourceSteps      = 1 << 26 // of working out values and addresses
	SourceValueDepth = 1 << 17 // operators and constants that one value waits on
	QuotedBytes      = 512     // of the source, in one message or one entry of a map

	SourceSpellingSteps = 1 << 25 // pairs of letters compared, to suggest names for mistyped ones
	SourceAncestors     = 3       // folders above the first source that are searched for an include

	// A map may take MapBaseBytes, and MapGrowth more for each byte of source, up to MapBytes.
	MapBaseBytes = 1 << 20
	MapGrowth    = 16
	MapBytes     = 8 << 20
)

// Programs and disk images that are compressed, in BIEF, or written out as text.
const (
	UnpackedBytes   = 16 << 20 // of one layer, which is enough for a hard disk in Base64
	ContainerLayers = 2
	BIEFHeaders     = 1024
	ListingFields   = 1 << 19 // without comments: four for each byte of memory
	ListingBytes    = 4 << 20 // without comments
)

// A configuration file.
const (
	ConfigValues     = 2 << 20  // marks that can start a value, and values after YAML's aliases
	ConfigAliasBytes = 64 << 20 // of keys and values after YAML's aliases
	ConfigNesting    = 64       // lists, maps and the parts of dotted keys
	ConfigKeys       = 1024     // different ones in a map, or in a whole TOML file
	ConfigItems      = 1 << 18  // in one list
	ConfigKeyBytes   = 256
	ConfigErrors     = 100  // reported at once
	ConfigDevices    = 4096 // entries of the devices key
	// ConfigMachines is for all entries together. It is as many memories as StorageBytes holds.
	ConfigMachines = 2 << 20
)

// Machines.
const (
	StorageBytes = 256 << 30 // memories, ROMs and disks, if all were full
	MediaFiles   = 4096      // blank disk images that clients can have made
	Count        = 100_000   // machines in one entry of the configuration
	AttachPoints = 256       // on one bus
	NameBytes    = 64
	TypeAhead    = 4096 // keys that wait to be typed
	SerialWords  = 4096 // that wait on the lines of one card, or in one cable
	// EventsAtOneCycle is how often devices may fire with no time between, before that is a fault.
	EventsAtOneCycle = 1 << 20
	// Backlog is how far a machine may fall behind its rate and still catch up.
	Backlog = 250 * time.Millisecond
)

// Translated code, of all machines together.
const (
	TranslatedBytes = 256 << 20
	// Translations is well within the mappings that Linux allows a process by default.
	Translations    = 1 << 14
	TranslationJobs = 64 // that wait for the translator
)

// Snapshots and recordings.
const (
	SnapshotBytes = 64 << 20 // the contents of one, or one recording
	Snapshots     = 256      // of one machine
	// ClusterRecordBytes is within the largest message that NATS takes by default.
	ClusterRecordBytes = 960 << 10
	RecordedInputs     = 1 << 20
	// UnsavedWork is the most cycles, other than of waiting, that a checkpoint leaves to be run
	// again after a crash. RepeatedWork is the most that are run, since waits must be found again.
	UnsavedWork  = 1 << 18
	RepeatedWork = 1 << 28
	// SavedCycles is the latest time of a saved machine, since no sum of cycles may wrap.
	SavedCycles = 1 << 62
)

// Debuggers, each of which has one machine.
const (
	Debuggers        = 64
	HistoryBytes     = 64 << 20
	HeldBytes        = 1 << 20 // of keys and serial words that wait for a paused machine
	Breakpoints      = 256
	ExpressionBytes  = 512
	DebugLines       = 4096 // of one trace or disassembly
	DebugLog         = 1024 // LOG values in each DebugLogInterval
	DebugLogInterval = 50 * time.Millisecond
	StackWords       = 4096 // that are searched for return addresses
	StackFrames      = 64   // that are shown or profiled
	ProfileStacks    = 1 << 16
)

// FastICUE.
const (
	FrameBytes   = 1 << 20 // one line, or all of one request
	OpenRequests = 256     // that have yet to reach their Z
	Invocations  = 256     // at once, by default
	UnitCycles   = 1_000_000_000

	DeviceTimeout    = 5 * time.Second // by default
	DeviceReplyBytes = 250 << 10
	DeviceReads      = 8 // of one HWI
	DeviceStateWords = 1024
)

// Sessions.
const (
	HelloAttempts   = 3
	HelloTimeout    = 10 * time.Second
	WriteTimeout    = 10 * time.Second // a peer that reads nothing for this long is dropped
	PartialMessages = 16
	PartialAge      = 30 * time.Second
	RequestBytes    = 2 << 20   // partial messages that a server holds for one session
	ReplyBytes      = 128 << 20 // the same for a client
	NoticeBytes     = 16 << 20
	Notices         = 16384 // unsolicited messages that wait for one session

	MinSyncInterval = 10 * time.Millisecond
	MaxSyncInterval = time.Minute
)

// Machines that are examined as they start or fault, so that the log can say what they want.
const (
	Examinations          = 50 // at once
	ExaminationsPerSecond = 5
)

// HTTP, other than WebSockets, which are sessions.
const (
	HTTPConnections = 1024
	HTTPHeaderBytes = 32 << 10
	HTTPTimeout     = time.Minute
)

// Datagrams.
const (
	DatagramBytes   = 1200
	Window          = 128              // unacknowledged frames: so many of syncs, and so many of the rest
	Inbox           = 256              // messages that wait to be handled
	HalfOpen        = 4096             // UDP hellos whose senders have yet to prove their addresses
	SessionSilence  = 30 * time.Second // after which a server forgets a UDP session
	ServerSilence   = 15 * time.Second // after which a client gives up
	RetransmitLimit = time.Minute
)

// Access.
const (
	TokenMinBytes = 16
	Guesses       = 5               // wrong tokens from one address, before it must wait
	GuessInterval = 2 * time.Second // between further ones
	Guessers      = 4096            // addresses that are remembered
)
