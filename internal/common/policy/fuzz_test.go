package policy

import "testing"

// FuzzFlags reads the values of --allow and --harden. What manx prints of them in its advice must mean the same.
func FuzzFlags(f *testing.F) {
	f.Add("flip,written@/a,b@c,wx")
	f.Add("immutable,stack")
	f.Add("wx")
	f.Fuzz(func(t *testing.T, text string) {
		if grants, err := ParseGrants(text); err == nil && len(grants) == 0 {
			t.Error("it is accepted, and grants nothing")
		}
		if demands, err := ParseDemands(text); err == nil && len(demands) == 0 {
			t.Error("it is accepted, and demands nothing")
		}
		if first, err := ParseAllowance(text); err == nil && first != 0 {
			if again, err := ParseAllowance(first.String()); again != first || err != nil {
				t.Errorf("%v became %v, %v", first, again, err)
			}
		}
		if first, err := ParseHardening(text); err == nil && first != 0 {
			if again, err := ParseHardening(first.String()); again != first || err != nil {
				t.Errorf("%v became %v, %v", first, again, err)
			}
		}
	})
}
