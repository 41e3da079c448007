MATCH (`a b`:X|7 {k: [1, 'x', null]})<-[p:R {w: -1.5e3}]-()--(c) /* note */
WHERE NOT (c.x IN [1, 2] OR c.s =~ 'a.*' XOR c.s STARTS WITH "\n") AND p.w % 2 / 3 <> 1 AND c.t IS NOT NULL
  AND (c.s ENDS WITH 'x' OR c.s CONTAINS 'y' OR NOT (c)-->(c) OR true) RETURN *;
