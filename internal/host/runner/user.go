package runner

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
)

// A User is who a program is inside the guest. It gains nothing on the host.
type User struct{ UID, GID uint32 }

// ParseUser reads UID[:GID]. Without a GID, the group has the user's number.
func ParseUser(text string) (User, error) {
	uidText, gidText, hasGroup := strings.Cut(text, ":")
	if !hasGroup {
		gidText = uidText
	}
	uid, uidErr := strconv.ParseUint(uidText, 10, 32)
	gid, gidErr := strconv.ParseUint(gidText, 10, 32)
	// To Linux's calls, the largest number means "leave it as it is".
	if uidErr != nil || gidErr != nil || uid == math.MaxUint32 || gid == math.MaxUint32 {
		return User{}, errors.New("want UID or UID:GID as numbers, such as 1000:1000")
	}
	return User{uint32(uid), uint32(gid)}, nil
}

// chooseUser makes the program the user of --user, who is in no further groups,
// or else the one who runs manx.
func (p *plan) chooseUser() error {
	if p.User != nil {
		p.config.UID, p.config.GID = p.User.UID, p.User.GID
		return nil
	}
	p.config.UID, p.config.GID = uint32(os.Geteuid()), uint32(os.Getegid())
	groups, err := os.Getgroups()
	if err != nil {
		return fmt.Errorf("getgroups: %w", err)
	}
	for _, group := range groups {
		p.config.Groups = append(p.config.Groups, uint32(group))
	}
	return nil
}
