"""runsuite.py MODULE [NAME...] runs one of Python's own test modules, less the
named tests and classes, and prints a line for each test that passes."""
import os
import sys
import tempfile
import unittest


def short_name(test):
    return test.id().removeprefix(f"test.{sys.argv[1]}.")


def each_test(suite):
    for item in suite:
        yield from each_test(item) if isinstance(item, unittest.TestSuite) else [item]


class Result(unittest.TextTestResult):
    def addSuccess(self, test):
        super().addSuccess(test)
        print("\nPASS", short_name(test), file=sys.__stdout__, flush=True)


def main(module, left_out):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        import test.support

        test.support.use_resources, test.support.verbose = [], 0
        tests = each_test(unittest.defaultTestLoader.loadTestsFromName("test." + module))
        suite = unittest.TestSuite(t for t in tests if not left_out & {short_name(t), type(t).__name__})
        unittest.TextTestRunner(resultclass=Result, verbosity=2).run(suite)


# multiprocessing imports this file again in the processes that it spawns.
if __name__ == "__main__":
    main(sys.argv[1], set(sys.argv[2:]))
