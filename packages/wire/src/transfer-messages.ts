/** Messages with which replicas compare and transfer state. */
export const transferBodies = {};
