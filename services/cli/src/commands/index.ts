// One line a command. Each file exports `register(program)`, and loads what is heavy in its action.
export {};
