// A shop's owner pays someone, who then gives the shop five stars.
MATCH (owner:Account)-[:RUNS]->(shop:Shop)<-[review:REVIEWS]-(critic:Account)<-[fee:PAYS]-(owner)
WHERE review.stars = 5 AND fee.ts < review.ts
