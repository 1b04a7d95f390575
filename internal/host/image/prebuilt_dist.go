//go:build dist

package image

import "embed"

//go:embed all:_prebuilt
var prebuiltFiles embed.FS

func init() { release = prebuiltFiles }
