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
    # It needs a Prometheus adapter. Without one, pods are added by the CPU figure below, and never removed.
    - type: Pods
      pods:
        metric:
          name: lipwise_budget_used
        target:
          type: AverageValue
          averageValue: 600m # a pod refuses callers as it nears 1
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 25 # a pod keeps room for bursts, so one that is full may use under 40%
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
