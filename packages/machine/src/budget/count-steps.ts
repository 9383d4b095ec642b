import type { PluginObj, types as Syntax } from '@babel/core';

/** What counted code calls its `Meter`. */
export const METER_NAME = '__fastbftMeter';

/** zod keeps what a `lazy` callback returns, and engines differ in how often they compare. */
const CALLS_BACK_AT_WILL = new Set(['lazy', 'sort', 'toSorted']);

/**
 * A Babel plugin that makes each function call and each pass of a loop take a step. It acts before
 * any other plugin, so the count depends on the source alone, and not on the compiler's helpers.
 */
export function countSteps({ types: t }: { types: typeof Syntax }): PluginObj {
  const meter = (member: string): Syntax.MemberExpression =>
    t.memberExpression(t.identifier(METER_NAME), t.identifier(member));
  // Written out, as a call would make a tight loop slower until the engine has inlined it.
  const step = (): Syntax.Statement =>
    t.ifStatement(
      t.binaryExpression('<', t.updateExpression('--', meter('left'), true), t.numericLiteral(0)),
      t.expressionStatement(t.callExpression(meter('stop'), [])),
    );

  function countCalls(node: Syntax.Function): void {
    if (!t.isBlockStatement(node.body)) {
      node.body = t.blockStatement([t.returnStatement(node.body)]);
    }
    node.body.body.unshift(step());
    // A recursive schema is written with a getter, which zod calls only the first time.
    if (t.isObjectMethod(node, { kind: 'get' })) {
      const apart = t.callExpression(meter('apart'), [t.arrowFunctionExpression([], node.body)]);
      node.body = t.blockStatement([t.returnStatement(apart)]);
    }
  }

  function setCallbackApart(node: Syntax.CallExpression | Syntax.OptionalCallExpression): void {
    const { callee, arguments: given } = node;
    const name = 'property' in callee ? callee.property : callee;
    if (t.isIdentifier(name) && CALLS_BACK_AT_WILL.has(name.name) && t.isExpression(given[0])) {
      given[0] = t.callExpression(meter('eachApart'), [given[0]]);
    }
  }

  return {
    pre(file) {
      const nodes: Syntax.Node[] = [];
      t.traverseFast(file.ast, (node) => void nodes.push(node));
      for (const node of nodes) {
        if (t.isFunction(node)) countCalls(node);
        else if (t.isLoop(node)) node.body = t.blockStatement([step(), node.body]);
        else if (t.isCallExpression(node) || t.isOptionalCallExpression(node)) {
          setCallbackApart(node);
        }
      }
    },
    visitor: {},
  };
}
