# Makes, in a copy of the sources, the files that the manual's commands name.
echo 'int main(void) { return 0; }' >hello.c
gcc -o server hello.c
cp test/manual/testdata/program.c .
gcc -g -O0 -pthread -o program program.c
go build -trimpath -o edudriver ./examples/pci/edudriver
seq 300000 | gzip >FILE.gz

mkdir -p build root/usr/sbin app project/.git unit ~/data
gcc -pie -fPIE -Wl,-z,relro,-z,now -o build/server hello.c
arm-linux-gnueabihf-gcc -static -o root/usr/sbin/httpd hello.c
printf 'made:\n\ttouch made\n' >project/Makefile
printf 'import unittest\nclass T(unittest.TestCase):\n    def test(self): pass\n' >unit/test_it.py
echo input >~/data/input

cd app
gcc -shared -z execstack -o libfast.so -x c /dev/null
gcc -shared -o libapp.so -x c /dev/null -Wl,--no-as-needed,-rpath,"$PWD" -L. -lfast
gcc -o server ../hello.c -Wl,--no-as-needed,-rpath,"$PWD" -L. -lapp
