import { claimedSender } from './subjects';

test.each([
  ['fastbft.main.instance.00000001-close.Vote.r12.all', 'r12'],
  ['fastbft.main.node.Hello.c-alice.all', 'c-alice'],
  ['r1.all', 'r1'],
  ['a..all', ''],
  ['.all', ''],
  ['', ''],
])('the subject %j claims to be from %j', (subject, sender) => {
  expect(claimedSender(subject)).toBe(sender);
});
