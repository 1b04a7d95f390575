// A program that makes no code itself, and links a library that does.
void *luaL_newstate(void);
void luaL_openlibs(void *state);
int luaL_loadstring(void *state, const char *text);
void lua_call(void *state, int arguments, int results);

int main(void) {
	void *state = luaL_newstate();
	luaL_openlibs(state);
	luaL_loadstring(state, "local n = 0; for i = 1, 1e6 do n = n + 1 end; print(n)");
	lua_call(state, 0, 0);
	return 0;
}
