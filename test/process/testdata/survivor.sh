# Each child uses something up. It alone may suffer, and this shell goes on.
attempt() {
	local name=$1
	bash -c "$2" > /dev/null 2> /tmp/complaint
	echo "$name:" $? $(grep -om1 'Too many open files' /tmp/complaint)
} 2> /dev/null

attempt hog 'exec sort /dev/zero'
attempt recursion 'ulimit -s 512; f() { f; }; f'
attempt descriptors 'while exec {fd}< /dev/null; do :; done; exit 1'
attempt refusals 'for i in {1..30}; do grep -qP "^r.+t" /etc/passwd || exit; done'

complaint=$(cat /dev/zero 2>&1 > /tmp/full)
echo "full: $? ${complaint##*: }"
rm /tmp/full

# The bomb has a group of its own. Its first complaint shows that it met a limit.
mkfifo /tmp/bomb
set -m
bash -c 'b() { b | b & }; b; while :; do read -r; done' 2> /tmp/bomb 0<> /tmp/bomb &
bomb=$!
set +m
disown
exec 3< /tmp/bomb
while read -r complaint <&3 && [[ $complaint != *fork* ]]; do :; done
kill -KILL -$bomb
echo "bomb: ${complaint##*: }"
/bin/echo goes on
