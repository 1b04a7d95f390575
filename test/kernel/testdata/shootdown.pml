// A model of how the kernel changes page tables on several processors, for spin. It has
// one frame, two address spaces and three processors, each of which may at any time seal,
// unseal, map, unmap, switch or idle. The names in comments are the kernel's.
//
// A TLB is as hostile as can be: it takes in every entry of the processor's address space
// at once, and keeps it until the processor leaves that space. ASIDs are not modelled.
// With NO_WAIT, the kernel asks for a shoot-down and does not wait for it.

#define CPUS 3
#define SPACES 2
#define IDLE SPACES // the idle root
#define READ 1
#define WRITE 2
#define EXECUTE 4

bool code;           // the frame's state
byte wants[SPACES];  // a mapping's note, or 0
byte entry[SPACES];  // what its page-table entry allows
bool locked;

typedef Processor {
	byte root = IDLE;
	byte tlb;
	bool user, waiting, recalled, interrupted
}
Processor cpu[CPUS];

#define THROUGH_TLB(p) (cpu[p].user -> cpu[p].tlb : 0)
#define possible (entry[0] | entry[1] | THROUGH_TLB(0) | THROUGH_TLB(1) | THROUGH_TLB(2))
#define me cpu[_pid]

byte p = CPUS;
bool never_both = true, nobody_walks = true, tlb_is_current = true; // they name the assertions

inline check() {
	never_both = (possible & (WRITE | EXECUTE)) != (WRITE | EXECUTE);
	assert(never_both)
}

inline leaveSpace() { me.root = IDLE; me.tlb = 0 }

// Recall. Reading that another processor waits and interrupting it are separate steps.
inline recall(other, s) {
	if
	:: d_step { other != _pid && cpu[other].root == s -> saw = cpu[other].waiting }
	   d_step { cpu[other].recalled = true; cpu[other].interrupted = cpu[other].interrupted || !saw; saw = false }
	:: else
	fi
}

// invalidate and shootDown.
inline invalidate(s) {
	d_step {
		if
		:: me.root == s -> leaveSpace()
		:: else
		fi
	}
	recall(0, s); recall(1, s); recall(2, s);
#ifndef NO_WAIT
	!cpu[0].recalled && !cpu[1].recalled && !cpu[2].recalled
#endif
}

// Memory.access.
#define ACCESS(s) (wants[s] & ~(code -> WRITE : EXECUTE))

// edit.revise, insert and remove.
inline revise(s) {
	if
	:: entry[s] != 0 && entry[s] != ACCESS(s) -> invalidate(s)
	:: else
	fi;
	d_step {
#ifndef NO_WAIT
		// A valid entry may be about to change, or its table to be freed.
		nobody_walks = entry[s] == 0 || entry[s] == ACCESS(s) || cpu[0].root != s && cpu[1].root != s && cpu[2].root != s;
		assert(nobody_walks);
#endif
		entry[s] = ACCESS(s);
		for (p : 0 .. CPUS - 1) {
			if
			:: cpu[p].root == s -> cpu[p].tlb = cpu[p].tlb | entry[s]
			:: else
			fi
		}
		check()
	}
}

// The kernel's exit into a space.
inline resume(s) {
	d_step {
		me.tlb = (me.root == s -> me.tlb : 0) | entry[s];
		me.root = s; me.user = true; locked = false;
		check();
#ifndef NO_WAIT
		tlb_is_current = me.tlb == entry[s];
		assert(tlb_is_current)
#endif
	}
}

active [CPUS] proctype processor() {
	bool saw;
	bit space;
	do
	:: // A thread may compute for ever, so only an interrupt is sure to bring it in.
		if
		:: d_step { me.interrupted = false; me.user = false; me.waiting = true }
		:: !me.interrupted;
end:		   d_step { me.interrupted -> me.interrupted = false; me.user = false; me.waiting = true }
		fi;

		do // enterContended
		:: d_step { !locked -> locked = true; me.waiting = false }; break
		:: d_step { locked && me.recalled -> leaveSpace(); me.recalled = false }
		:: d_step { locked && me.root != IDLE -> leaveSpace() } // before a nap
		od;

		if
		:: d_step { !code -> code = true }; revise(0); revise(1) // Seal
		:: d_step { code -> wants[0] = wants[0] & ~EXECUTE; wants[1] = wants[1] & ~EXECUTE } // Unseal
		   revise(0); revise(1); code = false; revise(0); revise(1)
		:: atomic { if :: space = 0 :: space = 1 fi } // Map or Unmap
		   if
		   :: d_step { wants[space] == 0 -> wants[space] = READ | WRITE | (code -> EXECUTE : 0) }
		   :: d_step { wants[space] & WRITE -> wants[space] = wants[space] & ~WRITE }
		   :: d_step { wants[space] != 0 -> wants[space] = 0 }
		   fi;
		   revise(space); space = 0
		:: skip
		fi;

		if
		:: resume(0)
		:: resume(1)
		:: d_step { leaveSpace(); locked = false }
		fi
	od
}
