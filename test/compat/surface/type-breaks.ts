// Whether one module's declarations still serve every program that another's did. The compiler's
// own assignability will not do: it refuses a new event, error reason or private field.
import ts from 'typescript';

/** Who makes a value: the program (`in`), fastbft (`out`), or nobody that is known (`either`). */
type Flow = 'in' | 'out' | 'either';
const REVERSE = { in: 'out', out: 'in', either: 'either' } as const;

export interface Exceptions {
  /** Interfaces that programs are handed and never make, so they may gain members. */
  readonly handedOut: readonly string[];
  /** Classes that show through in the declarations, and whose members are no promise. */
  readonly internal: readonly string[];
}

const { TypeFlags, SymbolFlags } = ts;
const KINDS = Object.entries({
  anything: TypeFlags.Any | TypeFlags.Unknown,
  generic: TypeFlags.Instantiable & ~TypeFlags.StringLike,
  string: TypeFlags.StringLike,
  number: TypeFlags.NumberLike,
  bigint: TypeFlags.BigIntLike,
  boolean: TypeFlags.BooleanLike,
  undefined: TypeFlags.VoidLike,
  null: TypeFlags.Null,
});

const membersOf = (type: ts.Type): readonly ts.Type[] =>
  type.isUnion() ? type.types : type.flags & TypeFlags.Never ? [] : [type];

/** A branded primitive counts as the primitive. */
const unbranded = (type: ts.Type): ts.Type =>
  (type.isIntersection() && type.types.find((part) => kindOf(part) !== 'object')) || type;

const kindOf = (type: ts.Type): string =>
  KINDS.find(([, flags]) => unbranded(type).flags & flags)?.[0] ?? 'object';

const isOptional = ({ flags }: ts.Symbol): boolean => (flags & SymbolFlags.Optional) !== 0;

const isPublic = ({ valueDeclaration, name }: ts.Symbol): boolean =>
  !name.startsWith('#') &&
  !name.startsWith('__@') &&
  !(
    valueDeclaration &&
    ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.NonPublicAccessibilityModifier
  );

const under = (step: string, breaks: readonly string[]): string[] =>
  breaks.map((each) => step + each);

/** Nothing if any candidate fits, and otherwise what is wrong with the nearest. */
function bestOf<Candidate>(
  candidates: readonly Candidate[],
  breaksOf: (candidate: Candidate) => string[],
): string[] | undefined {
  let best: string[] | undefined;
  for (const candidate of candidates) {
    const breaks = breaksOf(candidate);
    if (!best || breaks.length < best.length) best = breaks;
    if (best.length === 0) break;
  }
  return best;
}

export class TypeComparison {
  private readonly checker: ts.TypeChecker;
  private readonly known = new Map<ts.Type, Map<ts.Type, Partial<Record<Flow, string[]>>>>();

  constructor(
    private readonly program: ts.Program,
    private readonly exceptions: Exceptions,
  ) {
    this.checker = program.getTypeChecker();
  }

  /** `values` names the exports that exist at run time. Each break is a line that names its place. */
  modules(wasPath: string, nowPath: string, values: readonly string[]): string[] {
    const { checker } = this;
    const today = this.exportsOf(nowPath);
    return [...this.exportsOf(wasPath)].flatMap(([name, was]) => {
      const now = today.get(name);
      if (!now) return [`${name} is gone`];
      const both = (typeOf: (symbol: ts.Symbol) => ts.Type, flow: Flow): string[] =>
        under(name, this.types(typeOf(was), typeOf(now), flow));
      if (values.includes(name)) return both(checker.getTypeOfSymbol, 'out');
      if (!(now.flags & SymbolFlags.Type)) return [`${name} is no longer a type`];
      return both(checker.getDeclaredTypeOfSymbol, 'either');
    });
  }

  private exportsOf(path: string): Map<string, ts.Symbol> {
    const { checker } = this;
    const file = this.program.getSourceFile(path);
    if (!file) throw new Error(`${path} is missing: run "npm run build"`);
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(file)!);
    return new Map(
      symbols.map((each) => [
        each.name,
        each.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(each) : each,
      ]),
    );
  }

  private types(was: ts.Type, now: ts.Type, flow: Flow): string[] {
    if (was === now) return [];
    const pairs = this.known.get(was) ?? this.known.set(was, new Map()).get(was)!;
    const byFlow = pairs.get(now) ?? pairs.set(now, {}).get(now)!;
    if (byFlow[flow]) return byFlow[flow];
    // A type that holds itself is taken to fit while it is being compared.
    byFlow[flow] = [];
    return (byFlow[flow] = this.unions(was, now, flow));
  }

  /** A union may gain members, but a result may not gain a kind of them, such as `undefined`. */
  private unions(was: ts.Type, now: ts.Type, flow: Flow): string[] {
    const changed = this.changed(was, now);
    if (was.flags & TypeFlags.Any) return now.flags & TypeFlags.Any || flow === 'in' ? [] : changed;
    if (was.flags & TypeFlags.Unknown) {
      return kindOf(now) === 'anything' || flow !== 'in' ? [] : changed;
    }
    if (kindOf(now) === 'anything') return flow === 'out' ? changed : [];
    const kinds = membersOf(was).map(kindOf);
    if (flow === 'out' && membersOf(now).some((each) => !kinds.includes(kindOf(each)))) {
      return changed;
    }
    return membersOf(was).flatMap((member) => {
      const kind = kindOf(member);
      if (kind === 'undefined' && flow !== 'in') return [];
      const candidates = membersOf(now).filter((each) => kindOf(each) === kind);
      if (kind === 'object') {
        return bestOf(candidates, (each) => this.objects(member, each, flow)) ?? changed;
      }
      // What generic types resolve to is checked by compiling a program.
      const fits = (each: ts.Type): boolean =>
        kind === 'generic' || this.checker.isTypeAssignableTo(unbranded(member), unbranded(each));
      return candidates.some(fits) ? [] : [` no longer includes ${this.show(member)}`];
    });
  }

  private objects(was: ts.Type, now: ts.Type, flow: Flow): string[] {
    if (was === now || this.exceptions.internal.includes(was.symbol?.name)) return [];
    if (this.isForeign(was)) {
      if (was.symbol !== now.symbol) {
        return flow === 'in' && this.asksForPartOf(was, now) ? [] : this.changed(was, now);
      }
      const today = this.checker.getTypeArguments(now as ts.TypeReference);
      return this.checker
        .getTypeArguments(was as ts.TypeReference)
        .flatMap((each, at) => under(`<${at}>`, this.types(each, today[at] ?? each, flow)));
    }
    const isClass = was.symbol?.flags & SymbolFlags.Class;
    const own = isClass || this.exceptions.handedOut.includes(was.symbol?.name) ? 'out' : flow;
    const [indexed, stillIndexed] = [was.getStringIndexType(), now.getStringIndexType()];
    return [
      ...this.properties(was, now, own),
      ...this.signatures(was.getCallSignatures(), now.getCallSignatures(), own),
      ...this.signatures(was.getConstructSignatures(), now.getConstructSignatures(), own),
      ...(indexed && !stillIndexed ? ['[key] is gone'] : []),
      ...(indexed && stillIndexed ? under('[key]', this.types(indexed, stillIndexed, own)) : []),
    ];
  }

  /** Whether `now` is our own type, all of whose members a value of type `was` has. */
  private asksForPartOf(was: ts.Type, now: ts.Type): boolean {
    const { getTypeOfSymbol, isTypeAssignableTo } = this.checker;
    const asked = now.getProperties();
    const isGiven = (member: ts.Symbol): boolean => {
      const old = was.getProperty(member.name);
      if (!old) return false;
      const [given, wanted] = [getTypeOfSymbol(old), getTypeOfSymbol(member)];
      const areGeneric = kindOf(given) === 'generic' && kindOf(wanted) === 'generic';
      return areGeneric || isTypeAssignableTo(given, wanted);
    };
    return !this.isForeign(now) && asked.length > 0 && asked.every(isGiven);
  }

  private properties(was: ts.Type, now: ts.Type, flow: Flow): string[] {
    const { getTypeOfSymbol } = this.checker;
    const kept = was
      .getProperties()
      .filter(isPublic)
      .flatMap((old) => {
        const today = now.getProperty(old.name);
        if (!today || !isPublic(today)) return [`.${old.name} is gone`];
        return under(
          `.${old.name}`,
          this.types(getTypeOfSymbol(old), getTypeOfSymbol(today), flow),
        );
      });
    const demanded = now.getProperties().filter((today) => {
      const old = was.getProperty(today.name);
      return flow === 'in' && !isOptional(today) && (!old || isOptional(old));
    });
    return [...kept, ...demanded.map(({ name }) => `.${name} is now required`)];
  }

  private signatures(
    was: readonly ts.Signature[],
    now: readonly ts.Signature[],
    flow: Flow,
  ): string[] {
    return was.flatMap(
      (old) => bestOf(now, (each) => this.signature(old, each, flow)) ?? ['() is gone'],
    );
  }

  private signature(was: ts.Signature, now: ts.Signature, flow: Flow): string[] {
    const { getTypeOfSymbol, isOptionalParameter } = this.checker;
    const required = ({ parameters }: ts.Signature): number =>
      parameters.filter(({ valueDeclaration }) => {
        const declared = valueDeclaration as ts.ParameterDeclaration;
        return !declared.dotDotDotToken && !isOptionalParameter(declared);
      }).length;
    const parameters = was.parameters.flatMap((old, at) => {
      const today = now.parameters[at];
      if (!today) return [`(${at}) is gone`];
      const breaks = this.types(getTypeOfSymbol(old), getTypeOfSymbol(today), REVERSE[flow]);
      return under(`(${at})`, breaks);
    });
    const isUnused = was.getReturnType().flags & TypeFlags.Void && flow === 'out';
    return [
      ...(flow === 'out' && required(now) > required(was) ? ['() requires more arguments'] : []),
      ...parameters,
      ...(isUnused ? [] : under('()', this.types(was.getReturnType(), now.getReturnType(), flow))),
    ];
  }

  /** Such as `Promise` or a zod schema, of which both sides use the one declaration. */
  private isForeign({ symbol }: ts.Type): boolean {
    const file = symbol?.declarations?.[0]?.getSourceFile();
    if (!file || !(symbol.flags & (SymbolFlags.Class | SymbolFlags.Interface))) return false;
    const { program } = this;
    return (
      program.isSourceFileDefaultLibrary(file) || program.isSourceFileFromExternalLibrary(file)
    );
  }

  private changed(was: ts.Type, now: ts.Type): string[] {
    return [` was ${this.show(was)}, and is ${this.show(now)}`];
  }

  private show(type: ts.Type): string {
    return this.checker.typeToString(type);
  }
}
