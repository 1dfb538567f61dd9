apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: lipwise
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: lipwise
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 55 # well under LIPWISE_MAX_LOAD, where a replica starts to refuse callers
  behavior:
    scaleUp:
      stabilizationWindowSeconds: 0
      policies:
        - type: Percent
          value: 100
          periodSeconds: 30
    scaleDown:
      # Slowly, since all of a removed replica's callers arrive at the others at once.
      stabilizationWindowSeconds: 600
      policies:
        - type: Pods
          value: 1
          periodSeconds: 120
